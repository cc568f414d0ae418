"""The steps of DenseTrack+, each against a value that is known."""

from itertools import combinations, pairwise, product

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from ctc_io import Detections, Movie
from ctc_io.tracker.example import Example
from densetrack.plus.alignment import align
from densetrack.plus.candidates import END, LINKS, Candidates, find_candidates
from densetrack.plus.competition import compete
from densetrack.plus.compiled import segment_distance
from densetrack.plus.decision import pack
from densetrack.plus.flow import fit_flow
from densetrack.plus.passes import flat_daughters
from densetrack.plus.scene import Scene
from densetrack.plus.training import competition, flaws
from densetrack.plus.training.labels import Labels
from situations import blocks, tracking


def discs(*frames):
    """A scene of discs one unit across, at these (cells, 2) places."""
    centre = np.concatenate(frames)
    frame, n = np.repeat(np.arange(len(frames)), [len(f) for f in frames]), len(centre)
    shape = np.tile(np.eye(2) / 16, (n, 1, 1))
    columns = np.full(n, np.pi / 4), centre, centre - 0.5, centre + 0.5, shape
    return Scene(Detections(len(frames), frame, np.arange(n) + 1, *columns), (1, 1), (1.0, 1.0))


def crowd(side=12):
    grid = np.array(list(product(range(side), repeat=2))) - (side - 1) / 2
    return 2 * grid + np.random.default_rng(0).uniform(-0.6, 0.6, grid.shape)


@given(st.integers(0, 10_000))
def test_the_distance_between_segments(seed):
    offset, a, b = np.random.default_rng(seed).normal(size=(3, 3))
    s, t = np.meshgrid(*[np.linspace(-1, 1, 201)] * 2)
    nearest = np.linalg.norm(offset + t[..., None] * b - s[..., None] * a, axis=-1).min()
    assert segment_distance(*map(tuple, (offset, a, b))) == pytest.approx(nearest, abs=0.03)


def test_alignment_finds_an_expansion_larger_than_the_gaps_between_cells():
    before = crowd()
    flow = align(discs(before, 1.25 * before + [3, -2]))[:, : len(before)].T
    assert flow == pytest.approx(0.25 * before + [3, -2], abs=0.1)


def test_alignment_finds_a_jump_of_the_stage_over_a_full_field():
    before = crowd(24)
    after = before + np.array([3.3, 1.2])
    before, after = (p[np.abs(p).max(axis=1) < 15] for p in (before, after))
    flow = align(discs(before, after))[:, : len(before)].T
    assert np.abs(flow - [3.3, 1.2]).max() < 0.1


def test_the_flow_leaves_the_cell_itself_out_and_bears_a_wild_neighbour():
    scene = discs(crowd())
    true = np.stack([0.05 * scene.position[1], np.full(len(scene), 0.2)]).astype(np.float32)
    step, odd, trust = true.copy(), 66, np.ones(len(scene), np.float32)
    clean = fit_flow(scene, 0 * true, step, trust).step
    step[:, odd] = 3
    flow = fit_flow(scene, 0 * true, step, trust).step
    assert np.array_equal(flow[:, odd], clean[:, odd])
    assert np.abs(clean - true)[:, odd].max() < 0.02
    assert np.abs(flow - clean).max() < 0.15


def in_training(candidates, log_odds, settled=None):
    settled = np.zeros(candidates.target.max() + 1) if settled is None else settled
    given = (
        log_odds,
        candidates.possible,
        candidates.target.clip(0),
        flat_daughters(candidates.daughters),
        settled,
    )
    return competition.compete(*map(torch.from_numpy, given)).numpy()


@pytest.mark.parametrize(
    "rounds", [lambda *given: compete(discs(crowd(2)), *given)[0], in_training]
)
def test_competition_is_exact_where_claims_form_no_loop(rounds):
    """One cell may go to 0, go to 1, or divide into both; another may go to 1."""
    candidates, log_odds = Candidates.none(np.arange(2)), np.zeros((2, END), np.float32)
    candidates.target[0, :2], candidates.target[1, 0], candidates.daughters[:, 0, 0] = (
        (0, 1),
        1,
        (0, 1),
    )
    log_odds[0, :2], log_odds[1, 0], log_odds[0, LINKS] = (0.3, -0.2), 0.5, 0.7
    found = rounds(candidates, log_odds)

    a, b, both, other = np.exp([0.3, -0.2, 0.7, 0.5])
    weights = np.array([a * (1 + other), b, both, 1 + other])
    assert found[0, [0, 1, LINKS, END]] == pytest.approx(weights / weights.sum(), abs=1e-3)
    assert found[1, 0] == pytest.approx(other * (1 + a) / weights.sum(), abs=1e-3)
    assert found.sum(axis=1) == pytest.approx(1)


def test_training_goes_through_the_same_rounds_as_tracking():
    scene = discs(crowd(5), crowd(5) + 0.3)
    candidates = find_candidates(scene, scene.sources, 0 * scene.position, 0 * scene.size)
    log_odds = np.random.default_rng(0).normal(0, 1, (25, END)).astype(np.float32)
    probability, claim = compete(scene, candidates, log_odds)
    assert in_training(candidates, log_odds) == pytest.approx(probability, abs=1e-5)
    # Cells that are left out of a batch act on it through their claims alone.
    settled = np.bincount(candidates.target[10:].ravel(), claim[10:].ravel(), 50)
    assert in_training(candidates[:10], log_odds[:10], settled) == pytest.approx(
        probability[:10], abs=0.01
    )


def test_alignment_finds_the_flow_out_of_a_channel():
    masks, lengths = np.zeros((12, 300, 20), np.uint16), np.array([34.0, 50, 41, 58, 37, 45])
    for frame in masks:
        for label, (low, high) in enumerate(pairwise(np.cumsum([20, *lengths]).astype(int)), 1):
            frame[low : high - 1, 6:14] = label
        lengths = np.concatenate([[x] if x < 66 else [x / 2] * 2 for x in lengths * 1.15])[:9]
    cells = Movie(masks).detections
    scene = Scene(cells, masks.shape[1:], (1, 1))
    step = align(scene)[0, scene.sources] * cells.cell_size
    assert np.median(np.abs(step - 0.15 * (cells.centroid[scene.sources, 0] - 20))) < 4


@settings(max_examples=40)
@given(st.integers(0, 10_000), st.integers(0, 9))
def test_the_decision_is_the_best_of_all_that_use_no_cell_twice(seed, count):
    rng = np.random.default_rng(seed)
    source, first, gain = rng.integers(0, 5, count), rng.integers(0, 6, count), rng.random(count)
    targets = np.stack([first, np.where(rng.random(count) < 0.4, first + 1, -1)])

    def valid(events):
        used = targets[:, events][targets[:, events] >= 0]
        return len(set(source[events])) == len(events) and len(set(used)) == len(used)

    taken = np.flatnonzero(pack(source, targets, gain))
    every = (list(c) for n in range(6) for c in combinations(range(count), n))
    assert valid(taken)
    assert gain[taken].sum() == pytest.approx(max(gain[c].sum() for c in every if valid(c)))


def allowed(reference, masks):
    """For each cell that has a next frame: the sets of rows that it may lead to."""
    movie = Movie(blocks(masks))
    scene = Scene(movie.detections, movie.shape, movie.spacing)
    matching = Example("", movie, tracking(*reference)).matching
    candidates = find_candidates(scene, scene.sources, 0 * scene.position, 0 * scene.size)
    may = Labels(matching, movie.detections.volume).allowed(candidates)
    return [
        sorted(sorted(set(event) - {-1}) for event in targets[own].tolist())
        for targets, own in zip(candidates.event_targets.transpose(1, 2, 0), may, strict=True)
    ]


DIVIDES = "11/23/23", "1 0 0 0, 2 1 2 1, 3 1 2 1"


def test_labels_of_a_division_seen_on_time_and_late():
    assert allowed(DIVIDES, "11/12/12") == [[[1, 2]], [[3]], [[4]]]
    assert allowed(DIVIDES, "11/11/12") == [[[1]], [[2, 3]]]


def test_a_merged_cell_continues_the_larger_of_its_cells():
    reference = "122/122/122", "1 0 2 0, 2 0 2 0"
    assert allowed(reference, "122/111/122") == [[[]], [[2]], [[4]]]


def test_with_sparse_labels_an_unknown_cell_may_do_anything_but_take_a_known_one():
    assert allowed(("10/10", "1 0 1 0"), "12/12") == [[[2]], [[], [3]]]


def test_labels_say_which_links_lead_to_daughters():
    movie = Movie(blocks("11/10/10"))
    labels = Labels(Example("", movie, tracking(*DIVIDES)).matching, movie.detections.volume)
    answers = labels.links(np.array([0, 1, 0]), np.array([1, 2, 2]))
    np.testing.assert_array_equal(answers, [[1, 1], [1, 0], [0, np.nan]])


def test_labels_say_which_side_of_a_merge_is_wrong():
    def answer(reference, masks):
        movie = Movie(blocks(masks))
        labels = Labels(Example("", movie, tracking(*reference)).matching, movie.detections.volume)
        return labels.suspects(np.array([[0], [1]]), np.array([2]), 1).tolist()

    assert answer(("1122/1122", "1 0 1 0, 2 0 1 0"), "1122/1111") == [[1, 0]]
    assert answer(("1" * 12 + "/" + "1" * 12, "1 0 1 0"), "1" * 10 + "22/" + "1" * 12) == [[0, 1]]


@pytest.mark.parametrize("seed", range(3))
def test_new_flaws_keep_the_reference_matched_and_the_mass_in_place(seed, monkeypatch):
    monkeypatch.setattr(flaws, "_RATE", 0.5)
    monkeypatch.setattr(
        flaws, "_debris", lambda cells, rows, rng: flaws.columns_of(cells, rows[:0])
    )
    masks = np.tile(np.arange(1, 61, dtype="u2").repeat(12), (2, 4, 1))
    movie = Movie(masks)
    rows = ", ".join(f"{label} 0 1 0" for label in range(1, 61))
    cells, matching = movie.detections, Example("", movie, tracking(masks, rows)).matching
    flawed, found = flaws.add_flaws(
        cells, matching, np.arange(len(cells)) ^ 1, np.random.default_rng(seed)
    )
    seen = matching.match[found.match >= 0]
    assert found.n_covered.max() == 2 or found.n_covered.min() == 0

    def moments(cells, rows=slice(None)):
        x, volume = cells.centroid[rows, 1], cells.volume[rows]
        return volume.sum(), volume @ x, volume @ (x**2 + cells.covariance[rows, 1, 1])

    assert moments(flawed) == pytest.approx(moments(cells, seen))
    at, there = cells.centroid[seen], flawed.centroid[found.match[found.match >= 0]]
    assert np.abs(at - there).max() <= 6
