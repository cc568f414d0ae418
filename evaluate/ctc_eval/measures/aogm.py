"""AOGM and the measures made from its six error counts: TRA, DET, LNK and TRA_edge."""

from typing import Any, NamedTuple

import numpy as np

from ctc_io.core.matching import Matching


class Counts(NamedTuple):
    NS: int
    """Splits needed: a result cell that covers m reference cells counts m − 1."""
    FN: int
    FP: int
    ED: int
    EA: int
    EC: int


class Weights(NamedTuple):
    """The cost of each kind of error. The defaults are the challenge's."""

    NS: float = 5
    FN: float = 10
    FP: float = 1
    ED: float = 1
    EA: float = 1.5
    EC: float = 1


def count_errors(matching: Matching) -> Counts:
    return Counts(
        NS=int(np.maximum(matching.n_covered - 1, 0).sum()),
        FN=int(np.sum(matching.match < 0)),
        FP=int(np.sum(matching.n_covered == 0)),
        ED=len(matching.spurious_links),
        EA=len(matching.missing_links),
        EC=len(matching.wrong_kind_links),
    )


def graph_losses(n: Counts, cells: Any, links: Any) -> dict[str, tuple[Any, Any]]:
    """Each score's cost of the errors, and of building the reference from nothing.

    The counts may be arrays. The weights are always the challenge's: else TRA would not be TRA.
    """
    w = Weights()
    cell_cost = w.NS * n.NS + w.FN * n.FN + w.FP * n.FP
    link_cost = w.ED * n.ED + w.EA * n.EA + w.EC * n.EC
    return {
        "TRA": (cell_cost + link_cost, w.FN * cells + w.EA * links),
        "DET": (cell_cost, w.FN * cells),
        "LNK": (link_cost, w.EA * links),
        "TRA_edge": (n.ED + n.EA + n.EC, links),
    }


def graph_measures(n: Counts, cells: int, links: int, weights: Weights) -> dict[str, float | None]:
    """A score is the share that is saved of the cost of building the reference from nothing."""
    scores = {
        name: 1 - min(cost, from_nothing) / from_nothing if from_nothing else None
        for name, (cost, from_nothing) in graph_losses(n, cells, links).items()
    }
    return scores | {"AOGM": float(sum(w * count for w, count in zip(weights, n, strict=True)))}
