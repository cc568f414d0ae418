"""Other matchers and relaxed skips, against traccuracy as it comes."""

import networkx as nx
import numpy as np
import pytest
from skimage.measure import regionprops
from traccuracy import TrackingGraph
from traccuracy.matchers import CTCMatcher, IOUMatcher, PointMatcher
from traccuracy.metrics import BasicMetrics, CTCMetrics, DivisionMetrics, TrackOverlapMetrics

from ctc_eval import score
from ctc_io import InputError, Lineage, Tracking
from ctc_io.core.track_table import TrackTable
from damage import random_pair
from situations import tracking

pytestmark = pytest.mark.filterwarnings("ignore")

STOCK = {
    "ctc": CTCMatcher,
    "iou:0.6": lambda: IOUMatcher(0.6),
    "iou:0.5": lambda: IOUMatcher(0.5, one_to_one=True),
    "iou:0.2": lambda: IOUMatcher(0.2, one_to_one=True),
    "distance:2": lambda: PointMatcher(2),
    "distance:9": lambda: PointMatcher(9),
}


def roughened(masks, rows, rng):
    """Cells of uneven shapes, so that no two pairings are equally good."""
    masks = masks[:, :1].repeat(12, axis=1)
    masks[:, 1:] *= rng.random(masks[:, 1:].shape) < 0.9
    return Tracking(masks, Lineage.from_table(TrackTable.from_rows(rows), len(masks))), masks


def without_only_children(masks, rows):
    """traccuracy's TRA is the official one only if every parent link belongs to a division."""
    rows[np.bincount(rows[:, 3])[rows[:, 3]] == 1, 3] = 0
    return masks, rows


def stock_graph(side, masks, name):
    cells, graph = side.lineage.cells, nx.DiGraph()
    regions = [{region.label: region for region in regionprops(frame)} for frame in masks]
    for row, (t, label) in enumerate(zip(cells.frame.tolist(), cells.label.tolist(), strict=True)):
        (y, x), box = regions[t][label].centroid, regions[t][label].bbox
        graph.add_node((name, row), t=t, segmentation_id=label, y=y, x=x, bbox=box)
    graph.add_edges_from(
        ((name, a), (name, b)) for a, b in np.transpose(side.lineage.links).tolist()
    )
    return TrackingGraph(graph, masks, location_keys=("y", "x"), validate=False)


def stock_scores(matched, m, relax):
    """Its scores, less those of the cases in which the manual says that it differs."""

    def compute(metric):
        return metric.compute(matched, relax_skips_gt=relax, relax_skips_pred=relax).results

    sides, expected = (m.reference, m.result), {}
    merged = m.n_covered.max() > 1
    unseen_mother = any(
        np.any((side.n_successors > 1) & (other < 0))
        for side, other in zip(sides, (m.to_result, m.to_reference), strict=True)
    )
    if not (relax and (merged or unseen_mother)):
        found = compute(TrackOverlapMetrics())
        expected["TrackPurity"] = found["track_purity"]
        expected["TargetEffectiveness"] = found["target_effectiveness"]
    if not merged:
        found = compute(BasicMetrics())
        expected |= {"NodeF1": found["Node F1"], "EdgeF1": found["Edge F1"]}
        if m.reference.n_successors.max() == 2 >= m.result.n_successors.max():
            found = compute(DivisionMetrics(1))
            for i in (0, 1):
                expected[f"DivF1({i})"] = np.nan_to_num(found[f"Frame Buffer {i}"]["Division F1"])
    if not relax and m.n_covered.max() < 3:
        found = compute(CTCMetrics())
        expected |= {"DET": found["DET"], "ED": found["fp_edges"], "EA": found["fn_edges"]}
        is_fork = [side.n_successors[side.predecessor] > 1 for side in sides]
        only_child = [s.parent_link & ~fork for s, fork in zip(sides, is_fork, strict=True)]
        if not np.concatenate(only_child).any():
            expected |= {name: found[name] for name in ("TRA", "LNK", "AOGM")}
    return expected


@pytest.mark.parametrize("relax", [False, True])
@pytest.mark.parametrize("matcher", STOCK)
def test_scores_equal_stock_traccuracys(matcher, relax):
    compared = set()
    for seed in range(16):
        rng = np.random.default_rng(seed)
        sides = random_pair(seed)
        if seed % 2 and not relax:
            sides = [without_only_children(*side) for side in sides]
        (true, true_masks), (found, masks) = (roughened(*side, rng) for side in sides)
        options = {"metrics": "all,DivF1(0),DivF1(1)", "matcher": matcher, "relax_skips": relax}
        ours = score(true, found, engine=("fast", "traccuracy")[seed % 4 == 0], **options)
        matched = STOCK[matcher]().compute_mapping(
            stock_graph(true, true_masks, "true"), stock_graph(found, masks, "found")
        )
        pairs = {(a, b) for a, b in enumerate(ours.matching.match.tolist()) if b >= 0}
        assert pairs == {(a, b) for (_, a), (_, b) in matched.mapping}, seed
        expected = stock_scores(matched, ours.matching, relax)
        assert {name: ours[name] for name in expected} == pytest.approx(expected), seed
        compared |= set(expected)
    assert compared >= {"TrackPurity", "EdgeF1", "DivF1(1)"} and (relax or "TRA" in compared)


GAP = tracking("1/1/1", "1 0 2 0"), tracking("1/0/2", "1 0 0 0, 2 2 2 1")


def test_a_relaxed_link_stands_for_a_path_but_not_in_the_official_measures():
    for pair in (GAP, GAP[::-1]):
        strict, relaxed = (
            score(*pair, metrics="all", engine="fast", relax_skips=relax) for relax in (False, True)
        )
        for name in ("EdgeF1", "TrackPurity", "TargetEffectiveness"):
            assert (strict[name], relaxed[name]) == (0, 1)
        assert strict.counts == relaxed.counts
        assert relaxed.notes[0] == "scored with relax_skips=True: unofficial"


def test_a_division_over_a_gap_is_found_if_skips_are_relaxed():
    truth = tracking("11/23/23", "1 0 0 0, 2 1 2 1, 3 1 2 1")
    result = tracking("11/20/23", "1 0 0 0, 2 1 2 1, 3 2 2 1")
    assert [score(truth, result, relax_skips=relax).DivF1 for relax in (False, True)] == [0, 1]


@pytest.mark.parametrize(
    ("matcher", "expected"), [("ctc", 0), ("distance:7", 0), ("distance:8", 1)]
)
def test_cells_that_do_not_touch_match_by_distance(matcher, expected):
    pair = tracking("100/100", "1 0 1 0"), tracking("001/001", "1 0 1 0")
    found = score(*pair, matcher=matcher, engine="fast")
    assert (found.TRA, found.Ancestry) == (expected, expected)
    assert any("unofficial" in note for note in found.notes) == (matcher != "ctc")


@pytest.mark.parametrize(
    "text", ["iou", "iou:0", "iou:50", "distance:nan", "distance:inf", "ctc:1"]
)
def test_a_wrong_matcher(text):
    with pytest.raises(InputError, match="such as distance:10"):
        score(*GAP, matcher=text)
