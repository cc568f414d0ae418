"""What one pass believes about each cell. The next pass takes it as context."""

from dataclasses import dataclass

import numpy as np

from ctc_io.core.arrays import Array, BoolArray, IntArray
from densetrack.plus.alignment import rough_matches
from densetrack.plus.candidates import END, LINKS, Candidates
from densetrack.plus.compiled import compiled
from densetrack.plus.scene import Scene


@dataclass(frozen=True, eq=False)
class Belief:
    """A cell that has no next or no previous cell points to itself, with a trust of 0."""

    next: IntArray
    """(2, cells): where the likeliest link or division leads. The larger daughter comes first,
    and a link has its target twice."""
    trust: Array
    """The probability of that event."""
    divides: Array
    """The probability of any division."""
    ends: Array
    previous: IntArray
    previous_trust: Array
    born: Array
    """The probability that the cell is a daughter in its first frame."""
    arrives: Array

    @property
    def is_division(self) -> BoolArray:
        return self.next[0] != self.next[1]


def first_belief(scene: Scene, flow: Array) -> Belief:
    """Half trust in the rough matches that no better one competes with."""
    cell = np.arange(len(scene))
    match, cost = cell.copy(), np.full(len(scene), np.inf)
    source = scene.sources
    match[source], cost[source] = rough_matches(scene, source, flow[:, source])
    source = source[_best_per_target(match[source], -cost[source])]
    previous, zeros = cell.copy(), np.zeros(len(scene), np.float32)
    previous[match[source]] = source
    trust = zeros.copy()
    trust[source] = 0.8 / (1 + cost[source])
    previous_trust = np.where(previous != cell, trust[previous], 0)
    return Belief(
        np.stack([match, match]), trust, zeros, zeros, previous, previous_trust, zeros, zeros
    )


def belief_from(scene: Scene, candidates: Candidates, probability: Array) -> Belief:
    """Summarise the probabilities of all events, which have the shape (sources, END + 1)."""
    n = len(scene)
    cell, source = np.arange(n), candidates.source
    each = np.arange(len(source))

    def per_source(values: Array) -> Array:
        column = np.zeros(n, np.float32)
        column[source] = values
        return column

    best = probability[:, :END].argmax(axis=1)
    trust = probability[each, best]
    first, second, linked, born = _reached(
        candidates.target, candidates.daughters, probability, best, n
    )
    following = np.stack([cell, cell])
    first = np.where(first < 0, source, first)
    following[:, source] = first, np.where(second < 0, first, second)
    following = np.where(np.less(*scene.size[following]), following[::-1], following)

    reached, claim = following[:, source].ravel(), np.tile(each, 2)
    winner = _best_per_target(reached, trust[claim])
    previous, previous_trust = cell.copy(), np.zeros(n, np.float32)
    previous[reached[winner]] = source[claim[winner]]
    previous_trust[reached[winner]] = trust[claim[winner]]
    return Belief(
        following,
        per_source(trust),
        per_source(probability[:, LINKS:END].sum(axis=1)),
        per_source(probability[:, END]),
        previous,
        previous_trust,
        np.minimum(born, 1),
        np.maximum(1 - born - linked, 0),
    )


@compiled
def _reached(
    target: IntArray, daughters: IntArray, probability: Array, best: IntArray, n: int
) -> tuple[IntArray, IntArray, Array, Array]:
    """The targets of each source's `best` event, or -1; and for each of the `n` cells, the
    probability that it is reached by a link, and by a division."""
    first, second = np.full(len(best), -1), np.full(len(best), -1)
    # One entry more, for the padding's -1.
    linked, born = np.zeros(n + 1, np.float32), np.zeros(n + 1, np.float32)
    for i in range(len(best)):
        for k in range(END):
            if k < LINKS:
                a, b = target[i, k], -1
                linked[a] += probability[i, k]
            else:
                a, b = target[i, daughters[0, i, k - LINKS]], target[i, daughters[1, i, k - LINKS]]
                born[a] += probability[i, k]
                born[b] += probability[i, k]
            if k == best[i]:
                first[i], second[i] = a, b
    return first, second, linked[:n], born[:n]


def _best_per_target(target: IntArray, score: Array) -> IntArray:
    """For each target, the first of its claims that has the highest score."""
    highest = np.full(target.max(initial=0) + 1, -np.inf, score.dtype)
    np.maximum.at(highest, target, score)
    (best,) = np.nonzero(score == highest[target])
    return best[np.unique(target[best], return_index=True)[1]]
