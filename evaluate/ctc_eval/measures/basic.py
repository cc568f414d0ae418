"""The F1 scores of cells and of links, as in traccuracy, on the cells that match uniquely."""

import numpy as np

from ctc_eval.measures.facts import Facts, Parts
from ctc_eval.measures.skips import counterparts


def node_f1(facts: Facts) -> Parts:
    m, true = facts.matching, facts.true()
    claimed = np.flatnonzero(m.n_covered) if facts.options.sparse else np.arange(len(m.n_covered))
    right = facts.true(np.flatnonzero(m.to_result >= 0))
    return Parts.of_hits(2 * right, (true + facts.found(claimed)) * true.any())


def edge_f1(facts: Facts) -> Parts | float:
    true, claimed = facts.true_links(), facts.found(facts.matching.result.links[1])
    found, right = (np.flatnonzero(side >= 0) for side in facts.once(counterparts))
    if len(found) == len(right):
        return Parts.of_hits(2 * facts.true(found), (true + claimed) * true.any())
    # One relaxed link stands for several, so precision and recall count different things.
    precision, recall = len(right) / claimed.sum(), len(found) / true.sum()
    return float(2 * precision * recall / (precision + recall))
