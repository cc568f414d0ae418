import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctc_io import InvalidTracksError, Lineage, Movie, TrackerError
from ctc_io.core.cells import Cells
from situations import blocks, table


def rows_of(lineage):
    found = lineage.table()
    return np.column_stack([found.label, found.begin, found.end, found.parent]).tolist()


@pytest.mark.parametrize(
    ("masks", "source", "target", "parent", "rows"),
    [
        ("7/8/9", [0, 1], [1, 2], None, [[1, 0, 2, 0]]),
        ("11/23", [0, 0], [1, 2], None, [[1, 0, 0, 0], [2, 1, 1, 1], [3, 1, 1, 1]]),
        ("5/0/5", [0], [1], None, [[1, 0, 0, 0], [2, 2, 2, 1]]),
        ("5/5", [0], [1], [True], [[1, 0, 0, 0], [2, 1, 1, 1]]),
        ("5/5", [], [], None, [[1, 0, 0, 0], [2, 1, 1, 0]]),
        ("0/0", [], [], None, []),
    ],
    ids=["track", "division", "gap", "only child", "no link", "no cell"],
)
def test_the_table_follows_from_the_links(masks, source, target, parent, rows):
    cells = Movie(blocks(masks)).detections
    assert rows_of(Lineage.from_links(cells, source, target, parent=parent)) == rows


@pytest.mark.parametrize(
    ("source", "target", "cause"),
    [
        ([0, 1], [2, 2], "Label 3 in frame 1 has several predecessors"),
        ([2], [0], "must lead forward"),
        ([0], [1], "must lead forward"),
        ([0], [3], "from 0 to 2"),
        ([-1], [2], "from 0 to 2"),
        ([0.5], [2], "whole numbers"),
        ([0, 1], [2], "2 sources but 1 targets"),
    ],
)
def test_links_that_make_no_lineage(source, target, cause):
    with pytest.raises(TrackerError, match=cause):
        Lineage.from_links(Movie(blocks("12/33")).detections, source, target)


def test_a_lineage_from_a_table_keeps_its_ids_and_kinds():
    lineage = Lineage.from_table(table("90 2 3 40, 40 0 1 0"), 4)
    assert rows_of(lineage) == [[40, 0, 1, 0], [90, 2, 3, 40]]
    assert lineage.parent_link.tolist() == [False, False, True, False]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0 0 1 0", "'0 0 1 0' has no positive label"),
        ("1 0 1 0, 1 0 1 0", "'1 0 1 0' repeats a label"),
        ("1 2 1 0", "'1 2 1 0' ends before it begins"),
        ("1 0 3 0", "'1 0 3 0' goes past the last mask, frame 2"),
        ("1 0 1 1", "'1 0 1 1' is its own parent"),
        ("1 0 1 5", "'1 0 1 5' has a parent with no row"),
        ("1 0 1 0, 2 1 2 1", "'2 1 2 1' begins before its parent has ended"),
    ],
)
def test_invalid_tables_name_their_row(rows, message):
    with pytest.raises(InvalidTracksError, match=message):
        Lineage.from_table(table(rows), 3)


@given(st.integers(0, 10_000))
def test_any_links_give_a_valid_table_with_the_same_links(seed):
    rng = np.random.default_rng(seed)
    frame = np.sort(rng.integers(0, 6, 25))
    earlier = np.searchsorted(frame, frame)
    target = np.flatnonzero((earlier > 0) & (rng.random(25) < 0.8))
    source = np.maximum(earlier[target] - rng.integers(1, 6, len(target)), 0)
    lineage = Lineage.from_links(Cells(6, frame, np.arange(25) + 1), source, target)

    def described(found):
        place = np.column_stack([found.cells.frame, found.track_id])
        a, b = found.links
        return sorted(np.column_stack([place[a], place[b], found.parent_link[b]]).tolist())

    assert described(Lineage.from_table(lineage.table(), 6)) == described(lineage)
