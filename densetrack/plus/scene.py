"""A movie's cells in units of cell size, with their neighbours.

Only quantities that survive scaling, mirroring and turning the movie are derived from it.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import KDTree

from ctc_io.core.arrays import Array, IntArray
from ctc_io.core.detections import Detections
from densetrack.plus.vectors import segment_distance

NEIGHBOURS = 20
CONTACTS = 6
# Arrays of this many cells and their candidates stay in the processor's cache.
_CHUNK = 2048


def chunks(rows: IntArray) -> Iterator[IntArray]:
    return (rows[k : k + _CHUNK] for k in range(0, len(rows), _CHUNK))


class Scene:
    """Columns by detection row. Vectors have the shape (ndim, cells)."""

    def __init__(self, cells: Detections, shape: Sequence[int], spacing: Sequence[float]) -> None:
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
        self.shape = column(cells.covariance / scale**2)
        """(ndim, ndim, cells): the second moments."""
        self.axis = column(cells.axis)
        self.arm = self.axis * (self.length - self.width) / 2
        """From the centre to the middle of a cap."""
        corner = np.maximum(centre - cells.box_min, cells.box_max - centre)
        self.margin = self.border(column(corner / scale))
        """From the bounding box to the edge of the field."""

        self._trees = [KDTree(self.position[:, cells.in_frame(t)].T) for t in range(cells.n_frames)]
        self.neighbours = np.empty((len(cells), NEIGHBOURS), np.int64)
        """The nearest other cells of the frame. A cell stands in itself where there are too few."""
        self.room = np.empty(len(cells), np.float32)
        """The mean distance to the three nearest."""
        self.contacts = np.empty((len(cells), CONTACTS), np.int64)
        """Those of `neighbours` whose surfaces are nearest."""
        for t in range(cells.n_frames):
            for rows in chunks(cells.in_frame(t)):
                self._find_neighbours(t, rows)

    def _find_neighbours(self, t: int, rows: IntArray) -> None:
        distance, found = self.nearest(t, self.position[:, rows], NEIGHBOURS + 1)
        distance, found = distance[:, 1:], found[:, 1:]
        self.neighbours[rows] = near = np.where(found < 0, rows[:, None], found)
        self.room[rows] = np.clip(distance[:, :3], 0.1, 20).mean(axis=1)
        gap = np.where(near == rows[:, None], np.inf, self.gap(rows[:, None], near))
        self.contacts[rows] = np.take_along_axis(near, gap.argsort(axis=1)[:, :CONTACTS], axis=1)

    def __len__(self) -> int:
        return len(self.frame)

    def nearest(self, t: int, points: Array, k: int) -> tuple[Array, IntArray]:
        """Distances and rows of the `k` nearest cells of frame `t`; -1 where there are too few."""
        distance, found = self._trees[t].query(points.T, k)
        first = np.searchsorted(self.frame, t)
        return distance, np.where(np.isfinite(distance), found + first, -1)

    def gap(self, a: IntArray, b: IntArray) -> Array:
        """The distance between the surfaces of two cells, taken as capsules."""
        offset = self.position[:, b] - self.position[:, a]
        between = segment_distance(offset, self.arm[:, a], self.arm[:, b])
        return between - (self.width[a] + self.width[b]) / 2

    def border(self, points: Array) -> Array:
        """The distance to the nearest edge of the field, negative outside it."""
        return (self._half_field - np.abs(points)).min(axis=0)

    def linkable(self) -> Iterator[tuple[int, IntArray]]:
        """Each frame that has cells and is followed by one that has, with its rows."""
        for t in range(self.cells.n_frames - 1):
            if self._trees[t].n and self._trees[t + 1].n:
                yield t, self.cells.in_frame(t)
