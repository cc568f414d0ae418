"""The probability of each event once all compete: a cell has one fate and one origin at most.

This is belief propagation on a matching. The networks are trained through these very rounds
(`training/competition.py`), which is what calibrates the probabilities.
"""

import numpy as np

from ctc_io.core.arrays import Array, IntArray
from densetrack.plus.candidates import DIVISIONS, END, LINKS, Candidates
from densetrack.plus.compiled import compiled
from densetrack.plus.scene import Scene
from densetrack.plus.single_file import in_order

ROUNDS = 12
LIMITS = np.repeat(np.array([14, 21], np.float32), [LINKS, DIVISIONS])
"""A soft cap on each event's log-odds. It keeps differences accurate, and every score trainable."""


def compete(scene: Scene, candidates: Candidates, log_odds: Array) -> tuple[Array, Array]:
    """The probabilities of all events and, last, of ending; and each link's claim on its target."""
    odds = np.exp(LIMITS * np.tanh(log_odds / LIMITS)) * candidates.possible
    probability = np.empty((len(odds), END + 1), np.float32)
    claim = np.zeros((len(odds), LINKS))
    count = candidates.target.max(initial=0) + 1
    _propagate(odds, candidates.target, candidates.daughters, count, probability, claim)
    if scene.line is not None:
        probability = in_order(scene, scene.line, candidates, odds)
    return probability, claim


@compiled
def _propagate(
    odds: Array, target: IntArray, daughters: IntArray, count: int, probability: Array, claim: Array
) -> None:
    # One entry more than there are targets, for the padding's -1.
    claimed = np.zeros(count + 1)
    free, uses, shares = np.empty(LINKS), np.empty(LINKS), np.empty(END)
    for round_ in range(ROUNDS + 1):
        before, claimed = claimed, np.zeros_like(claimed)
        for i in range(len(odds)):
            total = 1.0
            for k in range(LINKS):
                # How far the other sources leave this target free.
                free[k] = 1 / (1 + max(before[target[i, k]] - claim[i, k], 0.0))
                uses[k] = shares[k] = odds[i, k] * free[k]
                total += shares[k]
            for k in range(LINKS, END):
                a, b = daughters[0, i, k - LINKS], daughters[1, i, k - LINKS]
                shares[k] = odds[i, k] * free[a] * free[b]
                uses[a], uses[b], total = (
                    uses[a] + shares[k],
                    uses[b] + shares[k],
                    total + shares[k],
                )
            if round_ < ROUNDS:
                for k in range(LINKS):
                    claim[i, k] = uses[k] / (free[k] * max(total - uses[k], 1.0))
                    claimed[target[i, k]] += claim[i, k]
            else:
                for k in range(END):
                    probability[i, k] = shares[k] / total
                probability[i, END] = 1 / total
