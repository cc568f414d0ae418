"""Between cells and points: a cell's point, a point's cell, and markers. All in voxels."""

import numpy as np

from ctc_io.core.arrays import Array, FloatArray, IntArray
from ctc_io.core.frames import Frames, describe_shape
from ctc_io.core.geometry import equivalent_diameter, greedy_pairs, pairs_within
from ctc_io.core.run_lengths import RunLengths
from ctc_io.errors import InputError, argument
from ctc_io.formats.point_tracks import PointTracks

DECIMALS = 2
MARKER_RADIUS = 2
_AT_CENTROID = 0.05
_LEAST_RADIUS = 2.0


def voxel_of(points: FloatArray) -> IntArray:
    # Rounded first, so that a trip through physical units cannot move a point across an edge.
    return np.floor(np.round(points, 6) + 0.5).astype(np.int64)


def cell_under(runs: RunLengths, points: FloatArray) -> IntArray:
    """For each point, an index into `runs.labels`, or -1."""
    voxel = voxel_of(points)
    inside = ((voxel >= 0) & (voxel < runs.shape)).all(axis=1)
    flat = np.ravel_multi_index(tuple(voxel.T), runs.shape, mode="clip")
    run = np.searchsorted(runs.start, flat, side="right") - 1
    hit = inside & (flat < np.append(runs.start + runs.length, 0)[run])
    return np.where(hit, np.append(runs.cell, -1)[run], -1)


def _nearest_voxel(
    runs: RunLengths, among: IntArray, point: FloatArray
) -> tuple[int, IntArray, float]:
    """The cell, the voxel and the distance, among these runs."""
    *outer, x = np.unravel_index(runs.start[among], runs.shape)
    along = np.clip(voxel_of(point)[-1], x, x + runs.length[among] - 1)
    voxels = np.column_stack([*outer, along])
    distance = np.linalg.norm(voxels - point, axis=1)
    k = distance.argmin()
    return int(runs.cell[among[k]]), voxels[k], float(distance[k])


def inner_points(runs: RunLengths) -> FloatArray:
    """A point on each cell: its centroid or, if that is off the cell, its voxel nearest to it."""
    points = np.round(runs.centroids(), DECIMALS)
    for cell in np.flatnonzero(cell_under(runs, points) != np.arange(len(points))):
        points[cell] = _nearest_voxel(runs, np.flatnonzero(runs.cell == cell), points[cell])[1]
    return points


def claim_cells(runs: RunLengths, points: FloatArray, reach: float) -> IntArray:
    """The label that each point takes, or 0. No cell is taken twice.

    A cell goes to a point at its centroid (which a curved cell does not cover), else to the most
    central point on it, else to the nearest point on the background within `reach` of its radii.
    """
    under = cell_under(runs, points)
    if (under >= 0).all() and len(np.unique(under)) == len(under):
        return runs.labels[under]
    centroids = runs.centroids()
    offers = [
        (i, cell, int(under[i] != cell), distance)
        for i, cell, distance in zip(*pairs_within(points, centroids, _AT_CENTROID), strict=True)
    ]
    for i in np.flatnonzero(under >= 0):
        offers.append((i, under[i], 2, np.linalg.norm(points[i] - centroids[under[i]])))
    radius = equivalent_diameter(runs.sizes.astype(float), len(runs.shape)) / 2
    limit = reach * np.maximum(radius, _LEAST_RADIUS)
    outermost, margin = runs.start // np.prod(runs.shape[1:]), limit.max(initial=0) + 1
    outermost = outermost.astype(float)
    for i in np.flatnonzero(under < 0):
        band = np.arange(*np.searchsorted(outermost, points[i, 0] + np.array([-margin, margin])))
        if len(band):
            cell, _, distance = _nearest_voxel(runs, band, points[i])
            if distance <= limit[cell]:
                offers.append((i, cell, 3, distance))
    table = np.array(offers, float).reshape(-1, 4)
    point, claimed = table[:, :2].T.astype(np.int64)
    # Ties go by place, so that the outcome does not depend on the track ids.
    rank = np.argsort(np.lexsort((*points[point].T, table[:, 3].round(6), table[:, 2])))
    accepted = greedy_pairs(point, claimed, rank.astype(float))
    labels = np.zeros(len(points), np.int64)
    labels[point[accepted]] = runs.labels[claimed[accepted]]
    return labels


class MarkerFrames(Frames):
    """Masks for points that have none: a small ball around each."""

    def __init__(self, tracks: PointTracks) -> None:
        if tracks.shape is None:
            raise InputError(
                f"{tracks.where}: has points but no masks, and CTC needs masks. Give the "
                f"segmentation as {argument('masks')}, or a frame's size as {argument('shape')} "
                "to draw a marker for each point."
            )
        self._where, self._cells, self.shape = tracks.where, tracks.lineage.cells, tracks.shape
        voxel = voxel_of(tracks.position)
        # Sub-voxel fitting can put a point just past the edge.
        if (outside := ((voxel < -1) | (voxel > self.shape)).any(axis=1)).any():
            row = outside.argmax()
            raise InputError(
                f"{tracks.where}: the point {tracks.position[row].round(2).tolist()} of frame "
                f"{self._cells.frame[row]} is outside a frame of {describe_shape(self.shape)}. "
                "Check the shape, whose order is (z,) y, x, and the points' units."
            )
        self._voxel = np.clip(voxel, 0, np.subtract(self.shape, 1))
        cube = np.argwhere(np.ones((2 * MARKER_RADIUS + 1,) * len(self.shape))) - MARKER_RADIUS
        distance = np.linalg.norm(cube, axis=1)
        self._ball = cube[np.argsort(distance, kind="stable")][: np.sum(distance <= MARKER_RADIUS)]

    def __len__(self) -> int:
        return self._cells.n_frames

    def read(self, t: int) -> Array:
        rows = self._cells.in_frame(t)
        labels, centres = self._cells.label[rows], self._voxel[rows]
        frame = np.zeros(self.shape, np.min_scalar_type(labels.max(initial=0)))
        # Every point gets one voxel before any marker grows, also where points coincide.
        _paint(frame, centres, labels)
        for k in np.flatnonzero(frame[tuple(centres.T)] != labels):
            if not any(_paint(frame, centres[[k]] + step, labels[[k]]) for step in self._ball):
                raise InputError(
                    f"{self._where}: too many points of frame {t} lie at {centres[k].tolist()} "
                    f"to draw them apart. Check the points' units, or pass {argument('masks')}."
                )
        for step in self._ball[1:]:
            _paint(frame, centres + step, labels)
        return frame


def _paint(frame: Array, voxels: IntArray, labels: IntArray) -> bool:
    """Label those of the voxels that are in the frame and free. Returns whether any was."""
    inside = ((voxels >= 0) & (voxels < frame.shape)).all(axis=1)
    voxels, labels = voxels[inside], labels[inside]
    free = frame[tuple(voxels.T)] == 0
    frame[tuple(voxels[free].T)] = labels[free]
    return bool(free.any())
