"""AOGM and the measures made from its six error counts: TRA, DET, LNK and TRA_edge."""

from functools import partial

import numpy as np

from ctc_eval.measures.error_list import error_rows
from ctc_eval.measures.facts import Facts, Parts
from ctc_eval.measures.options import Weights
from ctc_eval.measures.sparse import stray_links
from ctc_io.core.arrays import Array
from ctc_io.core.matching import Counts

# Only AOGM takes the user's weights: with others, TRA would not be TRA.
_OFFICIAL = Weights()


def total_counts(facts: Facts) -> Counts:
    counts = facts.from_traccuracy[0] if facts.from_traccuracy else facts.matching.counts
    if facts.options.sparse:
        return counts._replace(FP=0, ED=counts.ED + len(stray_links(facts.matching)))
    return counts


def _errors(facts: Facts) -> Array:
    """The six counts, each with an item for each block."""
    if facts.blocks is None:
        return np.array(facts.once(total_counts))[:, None]
    errors = error_rows(facts.matching, sparse=facts.options.sparse).values()
    return np.array(
        [facts.true(e.true[e.true >= 0]) + facts.found(e.found[e.true < 0]) for e in errors]
    )


def det(facts: Facts) -> Parts:
    cost = _OFFICIAL[:3] @ facts.once(_errors)[:3]
    return Parts.of_cost(cost, _OFFICIAL.FN * facts.true(), _OFFICIAL.FN)


def lnk(facts: Facts) -> Parts:
    cost = _OFFICIAL[3:] @ facts.once(_errors)[3:]
    return Parts.of_cost(cost, _OFFICIAL.EA * facts.true_links(), _OFFICIAL.EA)


def tra(facts: Facts) -> Parts:
    cells, links = facts.once(det), facts.once(lnk)
    return Parts.of_cost(cells.loss + links.loss, cells.size + links.size, links.unit)


def tra_edge(facts: Facts) -> Parts:
    return Parts.of_cost(np.asarray(Counts(*facts.once(_errors)).of_links), facts.true_links())


def aogm(facts: Facts) -> Parts:
    cost = sum(w * n for w, n in zip(facts.options.weights, facts.once(_errors), strict=True))
    return Parts.of_count(np.asarray(cost, float), facts.true())


def _count(kind: int, facts: Facts) -> Parts:
    return Parts.of_count(facts.once(_errors)[kind], facts.true())


ns, fn, fp, ed, ea, ec = (partial(_count, kind) for kind in range(6))
