"""Error counts from traccuracy, which is given graphs and a ready matching, never voxels."""

import gc
import io
import logging
import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, redirect_stderr

import networkx as nx
import numpy as np
from traccuracy import EdgeFlag, NodeFlag, TrackingGraph
from traccuracy.matchers import Matched
from traccuracy.metrics import CTCMetrics, DivisionMetrics

from ctc_eval.measures.aogm import Counts
from ctc_eval.measures.divisions import SameFrame
from ctc_io.arrays import IntArray
from ctc_io.lineage import Lineage
from ctc_io.matching import Matching


class _Graph(TrackingGraph):  # type: ignore[misc]
    def __init__(self, lineage: Lineage) -> None:
        source, target = lineage.links
        graph = nx.DiGraph()
        graph.add_nodes_from(enumerate({"t": t} for t in lineage.cells.frame.tolist()))
        graph.add_edges_from(zip(source.tolist(), target.tolist(), strict=True))
        super().__init__(graph, label_key=None, validate=False)
        # traccuracy sees a parent link only at a fork; the challenge, wherever the label changes.
        for row in np.flatnonzero(lineage.parent_link).tolist():
            self.set_flag_on_edge((int(lineage.predecessor[row]), row), EdgeFlag.INTERTRACK_EDGE)

    def get_divisions(self) -> set[Hashable]:
        # A list would be searched once for every division.
        return set(super().get_divisions())

    def rows_with(self, flag: NodeFlag) -> IntArray:
        return np.array(sorted(self.get_nodes_with_flag(flag)), np.int64)


def count_errors(matching: Matching) -> tuple[Counts, SameFrame]:
    found = _count_errors(matching)
    # Graphs refer to themselves, so only the collector frees them. They are still young.
    gc.collect(0)
    return found


def _count_errors(matching: Matching) -> tuple[Counts, SameFrame]:
    # Metrics write flags on the graphs, so each result gets a new reference graph.
    reference, result = _Graph(matching.reference), _Graph(matching.result)

    def matched(match: IntArray, kind: str) -> Matched:
        rows = np.flatnonzero(match >= 0)
        pairs = list(zip(rows.tolist(), match[rows].tolist(), strict=True))
        return Matched(reference, result, pairs, {"name": "CTC", "matching type": kind})

    all_pairs = matched(matching.match, "many-to-one")
    with _quiet():
        errors = CTCMetrics().compute(all_pairs).results
        # DivisionMetrics refuses merged cells, so it gets the unique matches only.
        DivisionMetrics().compute(matched(matching.to_result, "one-to-one"))

    # Its `ns_nodes` counts merged cells; the challenge counts the splits that they need.
    merged = result.get_nodes_with_flag(NodeFlag.NON_SPLIT)
    counts = Counts(
        NS=sum(len(all_pairs.pred_gt_map[row]) - 1 for row in merged),
        FN=errors["fn_nodes"],
        FP=errors["fp_nodes"],
        ED=errors["fp_edges"],
        EA=errors["fn_edges"],
        EC=errors["ws_edges"],
    )
    # It takes three right daughters for wrong ones.
    many_daughters = sum(
        sum(EdgeFlag.TRUE_POS in flags for flags in reference.graph[mother].values()) > 2
        for mother in reference.get_nodes_with_flag(NodeFlag.WC_DIV)
    )
    return counts, SameFrame(
        len(reference.rows_with(NodeFlag.TP_DIV)) + many_daughters,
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
