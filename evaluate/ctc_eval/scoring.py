"""Scores of results against one reference."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctc_eval.measures.aogm import Weights, graph_measures
from ctc_eval.measures.divisions import division_measures, shifted_divisions
from ctc_io.errors import CtcError
from ctc_io.matching import Matching, match_all
from ctc_io.tracking import Tracking

MEASURES = ("TRA", "DET", "LNK", "AOGM", "TRA_edge", "DivF1")


@dataclass(frozen=True)
class Score:
    values: dict[str, float | None]
    notes: tuple[str, ...] = ()


def score_all(reference: Tracking, results: Sequence[Tracking]) -> list[Score | CtcError]:
    """Score each result, or give its fault. The reference is read once."""
    return [m if isinstance(m, CtcError) else _score(m) for m in match_all(reference, results)]


def _score(matching: Matching) -> Score:
    from ctc_eval.traccuracy_engine import count_errors

    counts, same_frame = count_errors(matching)
    reference, result = matching.reference, matching.result
    values = graph_measures(counts, len(reference.cells), len(reference.links[0]), Weights())
    values |= division_measures(
        same_frame.found + shifted_divisions(matching, same_frame, 1),
        int(np.sum(reference.n_successors > 1)),
        int(np.sum(result.n_successors > 1)),
    )
    return Score({name: values[name] for name in MEASURES})
