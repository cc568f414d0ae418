"""The first guess at the motion between two frames: stage drift, expansion, or a channel's flow.

A motion is a matrix of the shape (ndim, ndim + 1), applied to (position, 1). There is one for each
frame, and all frames are worked on at once.
"""

from math import exp

import numpy as np

from ctc_io.core.arrays import Array, IntArray
from densetrack.plus.candidates import turn_cost
from densetrack.plus.compiled import compiled
from densetrack.plus.scene import FAR, Scene, chunks
from densetrack.plus.vectors import norm

_SAMPLE = 150
_VOTERS, _VOTES_EACH = 24, 60
_CHANNEL_GROWTH = (0, 0.02, 0.04, 0.07, 0.1, 0.14, 0.19, 0.25, 0.32, 0.41)
# Any motion must explain the frames this much better than none does.
_MARGIN = 0.85
# A guess's record over the movie counts as much as this many cells of one frame.
_RECORD = 8
# The cost of a cell that leaves the field: that of a poor match.
_LEAVING = 0.3


def rough_matches(scene: Scene, rows: IntArray, flow: Array) -> tuple[IntArray, Array]:
    """Each cell's best match in the next frame by place, size and direction, and its cost."""
    match, cost = rows.copy(), np.full(len(rows), FAR)
    for k in chunks(np.arange(len(rows)), 100_000):
        expected = scene.position[:, rows[k]] + flow[:, k]
        distance, near = scene.nearest(scene.frame[rows[k]] + 1, expected, 6)
        _match(scene.table, rows, k, near, distance, match, cost)
    return match, cost


@compiled
def _match(
    cells: Array,
    rows: IntArray,
    which: IntArray,
    near: IntArray,
    distance: Array,
    match: IntArray,
    least: Array,
) -> None:
    for n, k in enumerate(which):
        cell = cells[rows[k]]
        for m, j in enumerate(near[n]):
            if j >= 0:
                cost = (distance[n, m] / cell.room) ** 2 + turn_cost(cell, cells[j])
                cost += min((cells[j].size - cell.size) ** 2, 0.5)
                if cost < least[k]:
                    match[k], least[k] = j, cost


def align(scene: Scene) -> Array:
    """Each cell's displacement under the affine motion that best explains its pair of frames."""
    flow = np.zeros_like(scene.position)
    if len(rows := scene.sources):
        flow[:, rows] = _displacement(scene, rows, _Alignment(scene).best())
    return flow


def _displacement(scene: Scene, rows: IntArray, motion: Array) -> Array:
    own = motion[scene.frame[rows]]
    return np.einsum("nab,bn->an", own[..., :-1], scene.position[:, rows]) + own[..., -1].T


def _affine(stretch: Array, shift: Array, about: Array) -> Array:
    return np.concatenate([stretch, shift[..., None] - stretch @ about[..., None]], axis=-1)


def _next(values: Array) -> Array:
    return np.roll(values, -1, axis=0)


class _Alignment:
    def __init__(self, scene: Scene) -> None:
        self.scene, self.n_frames = scene, scene.cells.n_frames
        # Sampling by size, not by row, picks the same cells in a mirrored movie.
        rows = scene.sources
        rank, count = self._rank(rows, scene.size[rows], norm(scene.position[:, rows]))
        self.sample = rows[rank % (1 + count // _SAMPLE) == 0]
        self.frame = scene.frame[self.sample]
        self.weight = np.exp(np.minimum(scene.size[self.sample] + 0.7, 0))
        """Fragments and debris say little."""
        self.count = self._total(self.weight) + 1e-9

        every, volume = np.arange(len(scene)), np.exp(scene.size)
        total = self._total(volume, every) + 1e-9
        self.centre = self._total(scene.position * volume, every) / total[:, None]
        self.offset = scene.position - self.centre[scene.frame].T
        self.spread = self._total(self.offset[:, None] * self.offset * volume, every)
        self.spread /= total[:, None, None]

    def _total(self, values: Array, rows: IntArray | None = None) -> Array:
        """Sums by frame, which becomes the first axis. The cells are the sample, or `rows`."""
        frame = self.frame if rows is None else self.scene.frame[rows]
        sums = [np.bincount(frame, x, self.n_frames) for x in values.reshape(-1, len(frame))]
        return np.transpose(sums).reshape(self.n_frames, *values.shape[:-1])

    def _rank(self, rows: IntArray, *keys: Array) -> tuple[IntArray, IntArray]:
        """Each row's place in its frame by these keys, and how many rows that frame has."""
        frame, rank = self.scene.frame[rows], np.empty(len(rows), np.int64)
        rank[np.lexsort((*keys[::-1], frame))] = np.arange(len(rows)) - np.searchsorted(
            frame, frame
        )
        return rank, np.bincount(frame)[frame]

    def best(self) -> Array:
        still = np.zeros((self.n_frames, self.scene.ndim, self.scene.ndim + 1))
        if (line := self.scene.line) is not None:
            # Its cells look alike, so any other motion would fit some frames by chance.
            channel = (self._channel(line, growth) for growth in _CHANNEL_GROWTH)
            return min(channel, key=lambda guess: self._cost(guess) @ self.count)
        guesses = [still, self._expansion(), self._voted_drift()]
        costs = np.array([self._cost(guess) for guess in guesses])
        costs[0] *= _MARGIN
        # Few cells fit many motions, so a guess is also judged by how it does in other frames.
        record = np.average(costs, axis=1, weights=self.count)[:, None]
        chosen = np.argmin(costs * self.count + _RECORD * record, axis=0)
        motion = self._refined(np.array(guesses)[chosen, np.arange(self.n_frames)])
        # Motion lasts, so a frame may take over what was found beside it.
        cost = self._cost(motion)
        for other in (np.roll(motion, 1, axis=0), _next(motion)):
            other = self._refined(other)
            other_cost = self._cost(other)
            better = other_cost < cost * _MARGIN * self.count / (self.count + _RECORD)
            motion[better], cost[better] = other[better], other_cost[better]
        return motion

    def _matches(self, motion: Array) -> tuple[Array, IntArray, Array]:
        flow = _displacement(self.scene, self.sample, motion)
        return flow, *rough_matches(self.scene, self.sample, flow)

    def _cost(self, motion: Array) -> Array:
        flow, _, cost = self._matches(motion)
        cost = np.minimum(cost, np.where(self._leaves(flow), _LEAVING, 0.5))
        return self._total(self.weight * cost) / self.count

    def _leaves(self, flow: Array) -> Array:
        """Whether each cell of the sample would be cut by the edge of the field, or beyond it."""
        scene, rows = self.scene, self.sample
        reach = scene.border(scene.position[:, rows]) - scene.margin[rows]
        return scene.border(scene.position[:, rows] + flow) < reach / 2

    def _refined(self, motion: Array) -> Array:
        """After three steps of a robust fit to the rough matches."""
        scene, points = self.scene, self.scene.position[:, self.sample]
        design = np.vstack([self.offset[:, self.sample], np.ones(len(self.sample))])
        ridge = np.diag([*[4 * np.median(scene.room[self.sample]) ** 2] * scene.ndim, 1])
        for _ in range(3):
            flow, match, cost = self._matches(motion)
            rank, count = self._rank(self.sample, cost)
            median = self._total(cost * (rank == count // 2))[self.frame]
            weighted = (
                design[:, None]
                * self.weight
                * ~self._leaves(flow)
                / (1 + cost / (median + 0.01)) ** 2
            )
            left = scene.position[:, match] - points - flow
            fit = np.linalg.solve(
                self._total(weighted * design) + ridge, self._total(weighted * left)
            )
            motion = motion + _affine(fit[:, :-1].swapaxes(1, 2), fit[:, -1], self.centre)
        return motion

    def _expansion(self) -> Array:
        """The motion that carries the colony's centre and spread into the next frame's."""
        values, vectors = np.linalg.eigh(self.spread)
        root = vectors * np.sqrt(values + 0.5)[:, None] @ vectors.swapaxes(1, 2)
        stretch = _next(root) @ np.linalg.inv(root) - np.eye(self.scene.ndim)
        return _affine(stretch, _next(self.centre) - self.centre, self.centre)

    def _channel(self, line: Array, growth: float) -> Array:
        """Growth that pushes cells in single file away from the closed end."""
        anchor = self.centre + (self.scene.line_start(line) - self.centre @ line)[:, None] * line
        stretch = np.tile(growth * np.outer(line, line), (self.n_frames, 1, 1))
        return _affine(stretch, _next(anchor) - anchor, anchor)

    def _voted_drift(self) -> Array:
        """The displacement that most pairs of similar cells near the middle have in common."""
        scene, rows = self.scene, self.scene.sources
        voters = rows[self._rank(rows, norm(self.offset[:, rows]))[0] < _VOTERS]
        _, j = scene.nearest(scene.frame[voters] + 1, scene.position[:, voters], _VOTES_EACH)
        i, j = np.broadcast_to(voters[:, None], j.shape)[j >= 0], j[j >= 0]
        unlike = np.abs(scene.size[j] - scene.size[i])
        rank, count = self._rank(i, unlike)
        alike = unlike <= self._total(unlike * (rank == count // 2), i)[scene.frame[i]] + 1e-3
        i, j = i[alike], j[alike]
        votes = scene.position[:, j] - scene.position[:, i]
        support = _support(np.ascontiguousarray(votes.T), scene.frame[i])
        # Of equally dense places among the votes, the nearest.
        wins = self._rank(i, 0.02 * norm(votes) - np.log(support))[0] == 0
        drift = self._total(votes * wins, i)
        return _affine(np.zeros((self.n_frames, scene.ndim, scene.ndim)), drift, self.centre)


@compiled
def _support(votes: Array, frame: IntArray) -> Array:
    """How many votes of its frame lie near each vote."""
    support = np.ones(len(votes))
    for a in range(len(votes)):
        for b in range(a + 1, len(votes)):
            if frame[b] != frame[a]:
                break
            apart = 0.0
            for axis in range(votes.shape[1]):
                apart += (votes[a, axis] - votes[b, axis]) ** 2
            if apart < 1:
                support[a] += exp(-6 * apart)
                support[b] += exp(-6 * apart)
    return support
