import numpy as np
import pytest

from ctc_baselines.graphopt import GraphOpt, GraphOptSettings
from ctc_baselines.graphopt.program import Program, Solution
from ctc_baselines.graphopt.untangling import Tangle, cut_cost, merge_cost, merge_sets
from ctc_io import Movie
from ctc_io.core.cells import Cells
from ctc_io.tracker.example import Example
from ctc_io.tracker.tuning import BUDGET
from situations import dividing_rods, links_by_place, tracking


def rods(*frames, ndim=2):
    """Rods on one line, far from the border. Each frame is text such as `0-9 12-21`."""
    masks = np.zeros((len(frames), 65, 160), np.uint16)
    for t, text in enumerate(frames):
        for label, rod in enumerate(text.split(), 1):
            low, high = map(int, rod.split("-"))
            masks[t, 30:35, 40 + low : 40 + high] = label
    return masks if ndim == 2 else masks[:, None].repeat(5, axis=1)


def track(masks, images=None, **settings):
    """With the authors' values, whatever the shipped model holds."""
    return GraphOpt().track(Movie(masks, images=images), GraphOptSettings(**settings))


def table(result):
    """Each track's first frame, last frame and parent."""
    found = result.lineage.table()
    return np.stack([found.begin, found.end, found.parent], axis=1).tolist()


def same_cells(result, masks):
    pairs = [np.unique(a * 100 + b) for a, b in zip(result.masks, masks, strict=True)]
    return all(len(p) == len(set(p // 100)) == len(set(p % 100)) for p in pairs)


@pytest.mark.parametrize("ndim", [2, 3])
def test_the_shipped_model_follows_moves_and_a_division(ndim):
    masks, rows = dividing_rods(ndim)
    movie = Movie(masks)
    result = GraphOpt()(movie)
    assert links_by_place(result) == links_by_place(tracking(masks, rows))
    assert result.masks is movie.masks
    assert result.notes == ("had no raw images",)


def test_daughters_that_leave_their_mothers_box_are_a_division():
    result = track(rods("20-31", "15-20 31-36"), roi=4)
    assert table(result) == [[0, 0, 0], [1, 1, 1], [1, 1, 1]]


def test_distant_cells_vanish_and_appear():
    assert table(track(rods("0-11", "0-11", "60-71", "60-71"))) == [[0, 1, 0], [2, 3, 0]]


def test_the_raw_images_steer_the_moves():
    masks = rods("0-5 8-13 16-21", "5-10 13-18 21-26")
    texture = np.random.default_rng(0).random(masks.shape[1:])
    result = track(masks, np.stack([texture, np.roll(texture, 5, axis=1)]), roi=8)
    assert result.lineage.predecessor.tolist() == [-1, -1, -1, 0, 1, 2]
    assert result.notes == ()


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("missed", [[1], [3], [4], [2, 3], [4, 5]])
def test_a_gap_is_filled_on_the_line_between_its_ends(missed, ndim):
    truth = rods(*(f"{t}-{t + 15}" for t in range(8)), ndim=ndim)
    masks = truth.copy()
    masks[missed] = 0
    result = track(masks)
    assert table(result) == [[0, 7, 0]]
    assert same_cells(result, truth)


def test_a_gap_as_long_as_the_window_is_not_bridged():
    assert table(track(rods("0-15", "", "", "", "0-15"))) == [[0, 0, 0], [4, 4, 0]]


def test_a_filled_gap_takes_no_voxels_from_a_detection():
    masks = rods("0-15", "", "0-15")
    masks[1, 20:31, 50:53] = 1
    result = track(masks, np.zeros_like(masks), appear_cost=0.1)
    assert sorted(result.masks.runs(1).sizes) == [11 * 3, 5 * 15 - 3]


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("pieces", ["0-13 14-27", "0-8 9-18 19-27"])
def test_fragments_are_merged(pieces, ndim):
    masks = rods(*["0-27"] * 3, pieces, *["0-27"] * 3, ndim=ndim)
    result = track(masks)
    assert table(result) == [[0, 6, 0]]
    assert same_cells(result, masks > 0)


@pytest.mark.parametrize("ndim", [2, 3])
def test_fused_cells_are_split(ndim):
    apart = ["0-15 15-30"]
    result = track(rods(*apart * 4, "0-30", "0-30", *apart * 4, ndim=ndim))
    assert table(result) == [[0, 9, 0], [0, 9, 0]]
    assert same_cells(result, rods(*apart * 10, ndim=ndim))


def test_a_free_cut_keeps_the_shorter_link():
    result = track(rods("0-21 21-30", "0-30"), cut_cost=0)
    assert result.lineage.predecessor.tolist() == [-1, -1, 0]


def test_links_only_repairs_no_mask():
    movie = Movie(rods("0-27", "", "0-27", "0-13 14-27", "0-27"))
    result = GraphOpt({"links_only": True})(movie)
    assert result.masks is movie.masks
    assert result.lineage.predecessor[:4].tolist() == [-1, 0, 1, 1]


def test_the_costs_of_repairs():
    # A track of three frames falls into three, of which one lasts two frames.
    cells = Cells(5, np.array([0, 1, 2, 3, 3, 3, 4]), np.arange(7))
    tangle = Tangle.from_links(cells, [(0, 1), (1, 2), (2, 3), (2, 4), (2, 5), (5, 6)])
    assert cut_cost(tangle.tracks) == 2 * 1 * 3
    assert [merge_cost(group) for group in merge_sets(tangle, 3)] == [1, 2, 2, 4]
    assert [len(group) for group in merge_sets(tangle, 2)] == [2, 2, 2]


@pytest.mark.parametrize("found", [True, False])
def test_running_out_of_time_is_noted_and_still_gives_links(found, monkeypatch):
    solve = Program.solve

    def hurried(program, time_limit):
        solution = solve(program, time_limit)
        if time_limit == np.inf:
            return solution
        return Solution(solution.values if found else None, timed_out=True)

    monkeypatch.setattr(Program, "solve", hurried)
    result = track(rods("0-15", "1-16", "2-17"))
    assert "hit its solver's time limit" in result.notes
    assert table(result) == [[0, 2, 0]]


def test_tuning_keeps_to_the_budget_and_to_given_settings():
    masks, rows = dividing_rods()
    model = GraphOpt({"roi": 2.5}).fit([Example("rods", Movie(masks), tracking(masks, rows))])
    assert model.training["quality"] == 1
    assert 1 < len(model.training["trials"]) <= BUDGET
    assert model.settings["roi"] == 2.5


def test_a_lattice_of_ties_ends_at_the_time_limit_with_a_note():
    lattice = np.arange(1, 101).reshape(10, 10).repeat(4, axis=0).repeat(4, axis=1)
    masks = np.stack([np.pad(lattice, (8 + shift, 8 - shift)) for shift in (0, 2)])
    result = track(masks, time_limit=1e-4, links_only=True)
    assert "hit its solver's time limit" in result.notes
    assert len(result.lineage.links[0]) > 50
