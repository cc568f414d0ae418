"""Track purity and target effectiveness (Bise et al. 2011), counted in links as traccuracy does."""

import numpy as np

from ctc_eval.measures.facts import Facts
from ctc_eval.measures.family import branch_starts
from ctc_eval.measures.skips import counterparts
from ctc_io.core.arrays import IntArray
from ctc_io.core.lineage import Lineage


def target_effectiveness(facts: Facts) -> float | None:
    m, (true, found) = facts.matching, facts.once(_same_links)
    return _followed(m.reference, m.result, true, found, facts.once(counterparts)[0])


def track_purity(facts: Facts) -> float | None:
    m, (true, found) = facts.matching, facts.once(_same_links)
    return _followed(m.result, m.reference, found, true, facts.once(counterparts)[1])


def _same_links(facts: Facts) -> tuple[IntArray, IntArray]:
    """The links whose ends match, as the rows that they lead to. Merged cells take part."""
    m, (source, target) = facts.matching, facts.matching.reference.links
    before = np.append(m.result.predecessor, -1)[m.match[target]]
    same = target[(before >= 0) & (before == m.match[source])]
    return same, m.match[same]


def _followed(
    own: Lineage, other: Lineage, ours: IntArray, theirs: IntArray, counterpart: IntArray
) -> float | None:
    """The share of our links that lie on the other side's branch that best follows their own."""
    if len(own.links[1]) == 0:
        return None
    is_new = counterpart >= 0
    is_new[ours] = False
    relaxed = np.flatnonzero(is_new)
    branch = branch_starts(own)[np.append(ours, relaxed)]
    follower = branch_starts(other)[np.append(theirs, counterpart[relaxed])]
    _, first, shared = np.unique(
        branch * len(other.cells) + follower, return_index=True, return_counts=True
    )
    most = np.zeros(len(own.cells), np.int64)
    np.maximum.at(most, branch[first], shared)
    return float(most.sum() / len(own.links[1]))
