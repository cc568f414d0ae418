"""A movie's cells in units of cell size, with their neighbours.

Only quantities that survive scaling, mirroring and turning the movie are derived from it.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ctc_io.core.arrays import Array, IntArray
from ctc_io.core.detections import Detections
from densetrack.plus.compiled import compiled, gap, in_3d, records

NEIGHBOURS = 20
CONTACTS = 6
# Arrays of this many cells and their candidates stay in the processor's cache.
_CHUNK = 768
# One search tree serves all frames, which lie this far apart in it.
_FRAME_DISTANCE = 1e7
_SQUARE = 2.0


def chunks(rows: IntArray, size: int = _CHUNK) -> Iterator[IntArray]:
    return (rows[k : k + size] for k in range(0, len(rows), size))


class Search:
    """Finds points by their frame and place."""

    def __init__(self, frame: IntArray, points: Array) -> None:
        self._tree = KDTree(_with_time(frame, points), leafsize=32, balanced_tree=False)

    def nearest(self, frame: IntArray, points: Array, k: int) -> tuple[Array, IntArray]:
        """Distances and indices of the `k` nearest in each point's frame; -1 if too few."""
        wanted = _with_time(frame, points)
        distance, found = self._tree.query(wanted, k, distance_upper_bound=_FRAME_DISTANCE / 2)
        return distance, np.where(found < self._tree.n, found, -1)


def _with_time(frame: IntArray, points: Array) -> Array:
    return np.column_stack([frame * _FRAME_DISTANCE, points.T])


class Scene:
    """Columns by detection row. Vectors have the shape (ndim, cells)."""

    def __init__(
        self,
        cells: Detections,
        shape: Sequence[int],
        spacing: Sequence[float],
        neighbours: IntArray | None = None,
    ) -> None:
        """`neighbours` saves the search for the cells in whose row it has no -1."""
        self.cells, self.frame, self.ndim = cells, cells.frame, cells.ndim
        scale = cells.cell_size
        centre = (np.array(shape) - 1) / 2 * spacing
        self._half_field = (np.array(shape) / 2 * spacing / scale)[:, None].astype(np.float32)

        def column(values: Array) -> Array:
            return np.ascontiguousarray(values.T, np.float32)

        self.position = column((cells.centroid - centre) / scale)
        self.size = column(np.log(cells.volume / np.median(cells.volume)))
        self.length, self.width = column(cells.length / scale), column(cells.width / scale)
        self.elongation = 1 - self.width / self.length
        self.flatness = column(np.log(cells.variances[:, 1] / cells.variances[:, -1]))
        self.axis = column(cells.axis)
        corner = np.maximum(centre - cells.box_min, cells.box_max - centre)
        self.margin = self.border(column(corner / scale))
        """From the bounding box to the edge of the field."""

        per_frame = np.bincount(self.frame, minlength=cells.n_frames + 1)
        self.sources = np.flatnonzero(per_frame[self.frame + 1])
        """The cells whose next frame has cells."""
        self.crowd = per_frame[self.frame]
        """The number of cells in each cell's frame."""
        self.nearest = Search(self.frame, self.position).nearest
        self.neighbours = np.full((len(cells), NEIGHBOURS), -1, np.int32)
        """The nearest other cells of the frame. A cell stands in itself where there are too few."""
        if neighbours is not None:
            complete = (neighbours >= 0).all(axis=1) & (self.crowd > 2 * NEIGHBOURS)
            self.neighbours[complete] = neighbours[complete]
        for rows in chunks(np.flatnonzero(self.neighbours[:, 0] < 0), 50_000):
            _, found = self.nearest(self.frame[rows], self.position[:, rows], NEIGHBOURS + 1)
            self.neighbours[rows] = np.where(found < 0, rows[:, None], found)[:, 1:]
        near = self.neighbours[:, :3]
        distance = np.linalg.norm(self.position[:, near] - self.position[..., None], axis=0)
        distance[near == np.arange(len(cells))[:, None]] = np.inf
        self.room = np.clip(distance, 0.1, 20).mean(axis=1)
        """The mean distance to the three nearest."""

        self.table = self._records(cells.covariance / scale**2)
        """The same columns, for the compiled loops."""
        self.contacts = np.empty((len(cells), CONTACTS), np.int64)
        """Those of `neighbours` whose surfaces are nearest."""
        self.gaps = np.empty((len(cells), CONTACTS), np.float32)
        """The distance to each of them."""
        _find_contacts(self.table, self.neighbours, self.contacts, self.gaps)

    @cached_property
    def line(self) -> Array | None:
        """If the cells are rods in single file: the direction from the closed end to the open."""
        sums = [np.bincount(self.frame, x)[self.frame] for x in self.position]
        offset = self.position - np.array(sums) / self.crowd
        direction = np.linalg.eigh(offset @ offset.T)[1][:, -1]
        aside = np.linalg.norm(offset - np.outer(direction, direction @ offset), axis=0)
        in_line = (aside < self.width / 2) & (np.abs(direction @ self.axis) > 0.95)
        if np.mean(in_line & (self.crowd > 2)) <= 0.8:
            return None
        return min(
            direction, -direction, key=lambda line: np.abs(np.diff(self.line_start(line))).sum()
        )

    def rear_poles(self, line: Array) -> Array:
        return line @ self.position - np.abs(line @ self.axis) * self.length / 2

    def line_start(self, line: Array) -> Array:
        """How far along a direction each frame's first cell begins. Fragments do not count."""
        start, whole = np.full(self.cells.n_frames, FAR), self.size > -1.5
        np.minimum.at(start, self.frame[whole], self.rear_poles(line)[whole])
        return np.where(start < FAR, start, 0)

    @cached_property
    def place(self) -> IntArray:
        """A number for each cell's square of the field, the same in all frames."""
        square = np.rint(self.position / _SQUARE).astype(np.int64)
        square -= square.min(axis=1, keepdims=True)
        flat = np.ravel_multi_index(tuple(square), square.max(axis=1) + 1)
        return np.unique(flat, return_inverse=True)[1]

    def _records(self, covariance: Array) -> Array:
        solid = np.tile(np.eye(3), (len(self), 1, 1))
        solid[:, -self.ndim :, -self.ndim :] = covariance
        plain = "size", "length", "width", "elongation", "flatness", "room"
        return records(
            {
                "position": in_3d(self.position),
                "axis": in_3d(self.axis),
                # From the centre to the middle of a cap.
                "arm": in_3d(self.axis * (self.length - self.width) / 2),
                "variance": solid[:, [0, 1, 2], [0, 1, 2]].T,
                "covariance": solid[:, [0, 0, 1], [1, 2, 2]].T,
                "log_length": np.log(self.length),
                "log_width": np.log(self.width),
                **{name: getattr(self, name) for name in plain},
            }
        )

    def __len__(self) -> int:
        return len(self.frame)

    def gap(self, a: IntArray, b: IntArray) -> Array:
        """The distance between the surfaces of two cells, taken as capsules."""
        a, b = np.broadcast_arrays(a, b)
        gaps = np.empty(a.size, np.float32)
        _find_gaps(self.table, a.flatten(), b.flatten(), gaps)
        return gaps.reshape(a.shape)

    def border(self, points: Array) -> Array:
        """The distance to the nearest edge of the field, negative outside it."""
        return (self._half_field - np.abs(points)).min(axis=0)


@compiled
def _find_gaps(cells: Array, a: IntArray, b: IntArray, gaps: Array) -> None:
    for k in range(len(a)):
        gaps[k] = gap(cells[a[k]], cells[b[k]])


@compiled
def keep_least(keys: Array, items: Array, key: float, item: int) -> None:
    """Put an item into a short list that is sorted by key, unless its key is beyond them all."""
    k = len(keys) - 1
    if key < keys[k]:
        while k and key < keys[k - 1]:
            keys[k], items[k] = keys[k - 1], items[k - 1]
            k -= 1
        keys[k], items[k] = key, item


FAR = 1e9
"""The key of an empty place in such a list."""


@compiled
def _find_contacts(cells: Array, neighbours: Array, contacts: IntArray, gaps: Array) -> None:
    for i in range(len(cells)):
        contacts[i], gaps[i] = i, FAR
        for j in neighbours[i]:
            if j != i:
                keep_least(gaps[i], contacts[i], gap(cells[i], cells[j]), np.int64(j))
