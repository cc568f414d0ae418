"""What each cell might do next: a few links, a few divisions, or end."""

from dataclasses import dataclass

import numpy as np

from ctc_io.core.arrays import Array, BoolArray, IntArray
from densetrack.plus.scene import Scene
from densetrack.plus.vectors import along_and_across, dot, norm

LINKS = 8
DIVISIONS = 6
END = LINKS + DIVISIONS
"""A cell's events are its links, then its divisions, then this one."""

_SEARCHED = 20
_PAIRS = np.array(np.triu_indices(LINKS, 1))


@dataclass(frozen=True, eq=False)
class Candidates:
    source: IntArray
    target: IntArray
    """(cells, LINKS): rows in the next frame, likeliest first; -1 where there are too few."""
    daughters: IntArray
    """(2, cells, DIVISIONS): for each division, the two columns of `target`."""

    @classmethod
    def join(cls, parts: list["Candidates"]) -> "Candidates":
        return cls(
            np.concatenate([part.source for part in parts]),
            np.concatenate([part.target for part in parts]),
            np.concatenate([part.daughters for part in parts], axis=1),
        )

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


def _turn_cost(scene: Scene, i: IntArray, j: IntArray) -> Array:
    weight = scene.elongation[i] * scene.elongation[j]
    return 3 * weight * (1 - dot(scene.axis[:, i], scene.axis[:, j]) ** 2)


def rough_matches(scene: Scene, t: int, rows: IntArray, flow: Array) -> tuple[IntArray, Array]:
    """Each cell's best match in frame t + 1 by place, size and direction, and its cost."""
    distance, j = scene.nearest(t + 1, scene.position[:, rows] + flow, 6)
    i = rows[:, None]
    cost = (distance / scene.room[i]) ** 2 + _turn_cost(scene, i, j)
    cost += np.minimum((scene.size[j] - scene.size[i]) ** 2, 0.5)
    best = np.arange(len(rows)), cost.argmin(axis=1)
    return j[best], cost[best]


def find_candidates(scene: Scene, t: int, rows: IntArray, flow: Array, growth: Array) -> Candidates:
    """The likeliest links and divisions of some cells of frame `t`, by a rough cost."""
    expected = scene.position[:, rows] + flow
    _, j = scene.nearest(t + 1, expected, _SEARCHED)
    i = rows[:, None]
    # Daughters lie along their mother's axis, so distance counts for less that way.
    along, across = along_and_across(scene.position[:, j] - expected[..., None], scene.axis[:, i])
    cost = along**2 * (1 - 0.9 * scene.elongation[i]) ** 2 + across**2 + _turn_cost(scene, i, j)
    order = np.where(j < 0, np.inf, cost).argsort(axis=1)[:, :LINKS]
    j, cost = np.take_along_axis(j, order, axis=1), np.take_along_axis(cost, order, axis=1)

    a, b = j[:, _PAIRS[0]], j[:, _PAIRS[1]]
    middle = (scene.position[:, a] + scene.position[:, b]) / 2
    conserved = np.logaddexp(scene.size[a], scene.size[b]) - scene.size[i] - growth[:, None]
    cost = (
        norm(middle - expected[..., None])
        + 0.5 * np.sqrt(cost[:, _PAIRS[0]] + cost[:, _PAIRS[1]])
        + 0.5 * np.abs(scene.size[a] - scene.size[b])
        + np.abs(conserved)
    )
    best = np.where(b < 0, np.inf, cost).argsort(axis=1)[:, :DIVISIONS]
    return Candidates(rows, j, _PAIRS[:, best])
