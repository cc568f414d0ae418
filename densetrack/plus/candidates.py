"""What each cell might do next: a few links, a few divisions, or end."""

from dataclasses import dataclass
from math import log, sqrt

import numpy as np

from ctc_io.core.arrays import Array, BoolArray, IntArray
from densetrack.plus.compiled import (
    Record,
    along_and_across,
    compiled,
    dot,
    in_3d,
    minus,
    norm,
    plus,
    share_of,
    vector,
)
from densetrack.plus.scene import FAR, Scene, chunks, keep_least

LINKS = 8
DIVISIONS = 6
END = LINKS + DIVISIONS
"""A cell's events are its links, then its divisions, then this one."""

_SEARCHED = 20


@dataclass(frozen=True, eq=False)
class Candidates:
    source: IntArray
    target: IntArray
    """(cells, LINKS): rows in the next frame, likeliest first; -1 where there are too few."""
    daughters: IntArray
    """(2, cells, DIVISIONS): for each division, the two columns of `target`."""

    @classmethod
    def none(cls, rows: IntArray) -> "Candidates":
        count = len(rows)
        return cls(rows, np.full((count, LINKS), -1), np.full((2, count, DIVISIONS), LINKS - 1))

    def __getitem__(self, which: IntArray | slice) -> "Candidates":
        return Candidates(self.source[which], self.target[which], self.daughters[:, which])

    @property
    def daughter_rows(self) -> IntArray:
        return np.take_along_axis(self.target[None], self.daughters, axis=2)

    @property
    def event_targets(self) -> IntArray:
        """(2, cells, END + 1): the cells that each event leads to, or -1."""
        targets = np.full((2, len(self.source), END + 1), -1)
        targets[0, :, :LINKS], targets[:, :, LINKS:END] = self.target, self.daughter_rows
        return targets

    @property
    def possible(self) -> BoolArray:
        """(cells, END): which links and divisions are not padding."""
        return np.hstack([self.target >= 0, (self.daughter_rows >= 0).all(axis=0)])


@compiled
def turn_cost(a: Record, b: Record) -> float:
    return 3 * a.elongation * b.elongation * (1 - dot(vector(a.axis), vector(b.axis)) ** 2)


def find_candidates(scene: Scene, rows: IntArray, flow: Array, growth: Array) -> Candidates:
    """The likeliest links and divisions of some cells, by a rough cost."""
    found = Candidates.none(rows)
    for k in chunks(np.arange(len(rows)), 20_000):
        expected = scene.position[:, rows[k]] + flow[:, rows[k]]
        _, near = scene.nearest(scene.frame[rows[k]] + 1, expected, _SEARCHED)
        places = in_3d(expected).T.copy()
        _choose(scene.table, rows, k, places, growth, near, found.target, found.daughters)
    return found


@compiled
def _choose(
    cells: Array,
    rows: IntArray,
    which: IntArray,
    places: Array,
    growth: Array,
    near: IntArray,
    target: IntArray,
    daughters: IntArray,
) -> None:
    costs, pair_costs = np.empty(LINKS, np.float32), np.empty(DIVISIONS, np.float32)
    pairs = np.empty(DIVISIONS, np.int64)
    for n, k in enumerate(which):
        cell, expected = cells[rows[k]], vector(places[n])
        costs[:], pair_costs[:], pairs[:] = FAR, FAR, LINKS * LINKS - 1
        for j in near[n]:
            if j >= 0:
                offset = minus(vector(cells[j].position), expected)
                along, across = along_and_across(offset, vector(cell.axis))
                # Daughters lie along their mother's axis, so distance counts for less that way.
                cost = (along * (1 - 0.9 * cell.elongation)) ** 2 + across**2
                keep_least(costs, target[k], cost + turn_cost(cell, cells[j]), j)
        for first in range(LINKS):
            for second in range(first + 1, LINKS):
                if target[k, second] < 0:
                    break
                a, b = cells[target[k, first]], cells[target[k, second]]
                both = plus(vector(a.position), vector(b.position), 1.0)
                cost = norm(plus(expected, both, -0.5))
                cost += (sqrt(max(costs[first] + costs[second], 0.0)) + abs(a.size - b.size)) / 2
                if cost < pair_costs[-1]:
                    cost += abs(b.size - log(share_of(b, a)) - cell.size - growth[rows[k]])
                    keep_least(pair_costs, pairs, cost, first * LINKS + second)
        for d in range(DIVISIONS):
            daughters[0, k, d], daughters[1, k, d] = divmod(pairs[d], LINKS)
