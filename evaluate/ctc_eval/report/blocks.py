"""The earlier name of `sub_lineages`."""

from ctc_eval.measures.facts import Parts
from ctc_eval.measures.options import Options, Weights
from ctc_eval.measures.registry import MEASURES
from ctc_eval.report import sub_lineages as current
from ctc_eval.report.sub_lineages import sub_lineages
from ctc_io.core.matching import Matching

__all__ = ["Parts", "split_scores", "sub_lineages"]


def split_scores(matching: Matching, *, sparse: bool, weights: Weights) -> dict[str, Parts]:
    return current.split_scores(matching, Options(tuple(MEASURES), "fast", weights, sparse))
