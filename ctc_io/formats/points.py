"""Between cells and points, within one frame. Distances are in voxels."""

import numpy as np

from ctc_io.core.arrays import FloatArray, IntArray
from ctc_io.core.geometry import equivalent_diameter, greedy_pairs, pairs_within
from ctc_io.core.run_lengths import RunLengths

DECIMALS = 2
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
