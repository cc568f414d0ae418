"""Error counts from traccuracy, which is given graphs and a ready matching, never voxels."""

import gc
import io
import logging
import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, redirect_stderr
from itertools import pairwise

import networkx as nx
import numpy as np
from traccuracy import EdgeFlag, NodeFlag, TrackingGraph
from traccuracy.matchers import Matched
from traccuracy.metrics import CTCMetrics, DivisionMetrics

from ctc_eval.measures.divisions import SameFrame
from ctc_io.core.arrays import IntArray
from ctc_io.core.lineage import Lineage
from ctc_io.core.matching import Counts, Matching

# Graphs take some 2 kB a cell, so traccuracy gets the movie in windows of about this many cells.
_WINDOW_CELLS = 15_000


class _Graph(TrackingGraph):  # type: ignore[misc]
    """The cells in `rows`, and the links that leave the frames of `window`."""

    def __init__(self, lineage: Lineage, rows: IntArray, window: range) -> None:
        self._frame, self._window = lineage.cells.frame, window
        target = _leaving(lineage, window)
        links = np.column_stack([lineage.predecessor[target], target])
        graph = nx.DiGraph()
        frames = ({"t": t} for t in self._frame[rows].tolist())
        graph.add_nodes_from(zip(rows.tolist(), frames, strict=True))
        graph.add_edges_from(links.tolist())
        super().__init__(graph, label_key=None, validate=False)
        # traccuracy sees a parent link only at a fork; the challenge, wherever the label changes.
        for link in links[lineage.parent_link[target]].tolist():
            self.set_flag_on_edge(tuple(link), EdgeFlag.INTERTRACK_EDGE)

    def get_divisions(self) -> set[Hashable]:
        # A list would be searched once for every division.
        return set(super().get_divisions())

    def rows_with(self, flag: NodeFlag) -> IntArray:
        """Those of the window's own cells that have the flag."""
        rows = np.array(sorted(self.get_nodes_with_flag(flag)), np.int64)
        return rows[self._frame[rows] < self._window.stop]


def _within(lineage: Lineage, window: range) -> tuple[int, int]:
    first, stop = np.searchsorted(lineage.cells.frame, [window.start, window.stop])
    return first, stop


def _leaving(lineage: Lineage, window: range) -> IntArray:
    first, stop = _within(lineage, window)
    return np.flatnonzero((lineage.predecessor >= first) & (lineage.predecessor < stop))


def count_errors(matching: Matching) -> tuple[Counts, SameFrame]:
    cells = matching.reference.cells
    starts = sorted({0, *cells.frame[_WINDOW_CELLS::_WINDOW_CELLS].tolist(), cells.n_frames})
    counts, divisions = [], []
    for start, stop in pairwise(starts):
        found = _count_window(matching, range(start, stop))
        counts.append(found[0])
        divisions.append(found[1])
        # Graphs refer to themselves, so only the collector frees them. They are still young.
        gc.collect(0)
    total = Counts(*map(sum, zip(*counts, strict=True)))
    return total, SameFrame(*map(np.concatenate, zip(*divisions, strict=True)))


def _count_window(matching: Matching, window: range) -> tuple[Counts, SameFrame]:
    """The errors among the cells of some frames, and among the links that leave them."""
    true, found = (
        np.union1d(np.arange(*_within(side, window)), _leaving(side, window))
        for side in (matching.reference, matching.result)
    )
    # Later cells that links reach need their matches too, and whatever is merged with those.
    found = np.setdiff1d(np.union1d(found, matching.match[true]), [-1])
    true = np.union1d(true, np.flatnonzero(np.isin(matching.match, found)))
    # Metrics write flags on the graphs, so each result gets a new reference graph.
    reference, result = (
        _Graph(matching.reference, true, window),
        _Graph(matching.result, found, window),
    )

    def matched(match: IntArray, kind: str) -> Matched:
        rows = true[match[true] >= 0]
        pairs = list(zip(rows.tolist(), match[rows].tolist(), strict=True))
        return Matched(reference, result, pairs, {"name": "CTC", "matching type": kind})

    all_pairs = matched(matching.match, "many-to-one")
    with _quiet():
        errors = CTCMetrics().compute(all_pairs).results
        # DivisionMetrics refuses merged cells, so it gets the unique matches only.
        DivisionMetrics().compute(matched(matching.to_result, "one-to-one"))

    counts = Counts(
        # Its `ns_nodes` counts merged cells; the challenge counts the splits that they need.
        NS=sum(len(all_pairs.pred_gt_map[row]) - 1 for row in result.rows_with(NodeFlag.NON_SPLIT)),
        FN=len(reference.rows_with(NodeFlag.CTC_FALSE_NEG)),
        FP=len(result.rows_with(NodeFlag.CTC_FALSE_POS)),
        ED=errors["fp_edges"],
        EA=errors["fn_edges"],
        EC=errors["ws_edges"],
    )
    # It takes three right daughters for wrong ones.
    many_daughters = [
        mother
        for mother in reference.get_nodes_with_flag(NodeFlag.WC_DIV)
        if sum(EdgeFlag.TRUE_POS in flags for flags in reference.graph[mother].values()) > 2
    ]
    return counts, SameFrame(
        np.append(reference.rows_with(NodeFlag.TP_DIV), np.array(many_daughters, np.int64)),
        reference.rows_with(NodeFlag.FN_DIV),
        result.rows_with(NodeFlag.FP_DIV),
    )


@contextmanager
def _quiet() -> Iterator[None]:
    """Hide traccuracy's progress bars, and its warnings of scores that we give as null."""
    logger = logging.getLogger("traccuracy")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"), redirect_stderr(io.StringIO()):
            yield
    finally:
        logger.setLevel(level)
