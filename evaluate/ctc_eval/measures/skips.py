"""Links over a gap that stand for a path of the other lineage: traccuracy's relaxed skips."""

import numpy as np

from ctc_eval.measures.facts import Facts
from ctc_eval.measures.family import nearest_marked
from ctc_io.core.arrays import IntArray
from ctc_io.core.lineage import Lineage


def counterparts(facts: Facts) -> tuple[IntArray, IntArray]:
    """For each link of the reference, and of the result, the other side's link that it stands for.

    A link is known by the row that it leads to; -1 means none.
    """
    m = facts.matching
    of_true, of_found = np.where(m.shared_links, m.match, -1), np.full(len(m.result.cells), -1)
    of_found[m.match[m.shared_links]] = np.flatnonzero(m.shared_links)
    if facts.options.relax_skips:
        _add_paths(m.reference, m.result, m.to_result, of_true, of_found)
        _add_paths(m.result, m.reference, m.to_reference, of_found, of_true)
    return of_true, of_found


def _add_paths(
    own: Lineage, other: Lineage, to_other: IntArray, of_own: IntArray, of_other: IntArray
) -> None:
    """Pair each link with the path between the matches of its ends, if no cell on it matches."""
    source, link = own.links
    ends_match = (to_other[source] >= 0) & (to_other[link] >= 0)
    start, link = to_other[source[ends_match]], link[ends_match]
    matched = np.zeros(len(other.cells), bool)
    matched[to_other[to_other >= 0]] = True
    reached = np.append(nearest_marked(other, matched), -1)[other.predecessor[to_other[link]]]
    link = link[reached == start]
    step = to_other[link]
    # Going back along the paths leaves each link paired with its path's first step.
    while len(link):
        of_own[link], of_other[step] = step, link
        step = other.predecessor[step]
        link, step = link[~matched[step]], step[~matched[step]]
