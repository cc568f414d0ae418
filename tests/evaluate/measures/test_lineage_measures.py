"""Whole family lines: Ancestry, the row of true links, and the challenge's marked lineages."""

import pytest

from ctc_eval import score
from ctc_eval.measures.marked import marked_lineages
from ctc_eval.measures.true_links import follow_truth
from ctc_io import Tracking
from ctc_io.core.matching import match
from damage import random_pair
from situations import blocks, tracking, write_folder, write_masks

DIVIDES = "111111/111111/222333/222333", "1 0 1 0, 2 2 3 1, 3 2 3 1"
STAYS = "1/1/1/1/1", "1 0 4 0"
TWO = "12/12/12", "1 0 2 0, 2 0 2 0"

ANCESTRY = {
    "seen late": (DIVIDES, ("111111/111111/111111/222333", "1 0 2 0, 2 3 3 1, 3 3 3 1"), 1),
    "seen early": (DIVIDES, ("111111/222333/222333/222333", "1 0 0 0, 2 1 3 1, 3 1 3 1"), 1),
    "never seen": (DIVIDES, ("111111/111111/111111/111111", "1 0 3 0"), 1),
    "an orphan": (DIVIDES, (DIVIDES[0], "1 0 1 0, 2 2 3 1, 3 2 3 0"), 0.5),
    "a short gap": (STAYS, ("1/0/0/2/2", "1 0 0 0, 2 3 4 1"), 1),
    "mostly a gap": (STAYS, ("1/0/0/0/2", "1 0 0 0, 2 4 4 1"), 0),
    "begins late": (STAYS, ("0/1/1/1/1", "1 1 4 0"), 0),
    "begins early": (("0/1/1/1/1", "1 1 4 0"), STAYS, 1),
    "swapped and swapped back": (TWO, ("12/21/12", TWO[1]), 0),
    "missed at the end": (TWO, ("12/12/10", "1 0 2 0, 2 0 1 0"), 0.5),
    "no last cells": (("1/0", "1 0 0 0"), ("1/1", "1 0 1 0"), None),
}


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("name", ANCESTRY)
def test_ancestry(name, sparse):
    reference, result, expected = ANCESTRY[name]
    found = score(tracking(*reference), tracking(*result), engine="fast", sparse=sparse)
    assert found.Ancestry == expected


def true_links(reference, result):
    return Tracking(result.masks, follow_truth(match(reference, result)))


@pytest.mark.parametrize("name", ["seen late", "seen early"])
def test_true_links_go_through_merged_and_cut_cells(name):
    reference, result = (tracking(*side) for side in ANCESTRY[name][:2])
    found = score(reference, true_links(reference, result), engine="fast")
    assert (found.Ancestry, found.DivF1) == (1, name == "seen late")


def test_cells_that_fuse_for_a_frame_get_no_false_division():
    fused = tracking("12/33/45", "1 0 0 0, 2 0 0 0, 3 1 1 0, 4 2 2 0, 5 2 2 0")
    assert true_links(tracking(*TWO), fused).lineage.n_successors.tolist() == [0, 1, 1, 0, 0]


def test_following_the_truth_further_costs_nothing():
    more = 0
    for seed in range(200):
        m = score(*(pair := random_pair(seed)), engine="fast").matching
        plain, followed = (
            score(pair[0], (pair[1][0], lineage), engine="fast")
            for lineage in (m.true_links(), follow_truth(m))
        )
        assert followed.counts == plain.counts, seed
        assert followed.Ancestry is None or followed.Ancestry >= plain.Ancestry, seed
        more += followed.Ancestry != plain.Ancestry
    assert more > 40


MARKED = "1100/2300", "1 0 0 0, 2 1 1 1, 3 1 1 1"
EVERY_CELL = "1140/2345", MARKED[1] + ", 4 0 1 0, 5 1 1 0"


@pytest.mark.parametrize(("name", "free"), [("Fluo-N3DL-DRO", True), ("Fluo-N3DH-CE", False)])
def test_unmarked_cells_are_free_only_in_the_segmentation_benchmark(tmp_path, name, free):
    gt = write_folder(tmp_path / name / "01_GT", *MARKED, reference=True)
    write_masks(gt / "SEG", blocks(MARKED[0]), "man_seg{:03d}.tif")
    found = score(gt, tracking(*EVERY_CELL), metrics="OP_CSB", engine="fast")
    assert (found.DET, found["OP_CSB"]) == (0.9, 1 if free else 0.95)
    assert ("an entry must leave them out" in found.notes[0]) == free


def test_an_entry_that_keeps_the_marked_lineages_is_perfect():
    reference = tracking(*MARKED)
    kept = marked_lineages(tracking(*EVERY_CELL), reference.masks.runs(0))
    assert score(reference, kept, engine="fast").TRA == 1


def test_an_empty_frame_is_scored_with_a_warning(caplog):
    found = score(tracking(*STAYS), tracking(*ANCESTRY["a short gap"][1]), engine="fast")
    assert found.counts.FN == 2
    assert "frame 1: has no cells" in caplog.text and "Java tools stop" in caplog.text
