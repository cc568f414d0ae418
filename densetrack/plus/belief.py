"""What one pass believes about each cell. The next pass takes it as context."""

from dataclasses import dataclass

import numpy as np

from ctc_io.core.arrays import Array, BoolArray, IntArray
from densetrack.plus.alignment import rough_matches
from densetrack.plus.candidates import END, LINKS, Candidates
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
    targets, each = candidates.event_targets, np.arange(len(source))

    def per_source(values: Array) -> Array:
        column = np.zeros(n, np.float32)
        column[source] = values
        return column

    def per_target(events: slice) -> Array:
        weights = np.broadcast_to(probability[:, events], targets[:, :, events].shape)
        total = np.bincount(targets[:, :, events].ravel() + 1, weights.ravel(), n + 1)
        return total[1:].astype(np.float32)

    best = probability[:, :END].argmax(axis=1)
    trust, (first, second) = probability[each, best], targets[:, each, best]
    following = np.stack([cell, cell])
    first = np.where(first < 0, source, first)
    following[:, source] = first, np.where(second < 0, first, second)
    following = np.where(np.less(*scene.size[following]), following[::-1], following)

    reached, claim = following[:, source].ravel(), np.tile(each, 2)
    winner = _best_per_target(reached, trust[claim])
    previous, previous_trust = cell.copy(), np.zeros(n, np.float32)
    previous[reached[winner]] = source[claim[winner]]
    previous_trust[reached[winner]] = trust[claim[winner]]
    born = per_target(slice(LINKS, END))
    return Belief(
        following,
        per_source(trust),
        per_source(probability[:, LINKS:END].sum(axis=1)),
        per_source(probability[:, END]),
        previous,
        previous_trust,
        np.minimum(born, 1),
        np.maximum(1 - born - per_target(slice(LINKS)), 0),
    )


def _best_per_target(target: IntArray, score: Array) -> IntArray:
    order = np.lexsort((-score, target))
    return order[np.diff(target[order], prepend=-1) != 0]
