"""Straightening bent cells, so that they can be measured like straight ones.

A cell's voxels are ordered from one pole to the other by their distance inside the cell. The
centres of short slices make a first midline. Each voxel is then placed along that line and beside
it, the slices are cut again at right angles to it, and so on: a principal curve.
"""

import numpy as np
from numba import njit

from ctc_io.core.arrays import BoolArray, FloatArray, IntArray

_SLICE = 0.7
"""A slice's length, in widths. Longer ones cut corners, and shorter ones start to zigzag."""
_ROUNDS = 3
_POINTS = 150
"""The voxels that are sampled for each width of a cell's length. With fewer, the line wobbles."""


@njit(cache=True, nogil=True)
def straightened(
    first: IntArray, length: IntArray, bounds: IntArray, step: FloatArray, ndim: int
) -> FloatArray:
    """Each cell's variance along its midline and, for each axis, across it. NaN if it is in pieces.

    Cell `k` has the runs `bounds[k]` to `bounds[k + 1]`, which begin at the voxels `first`
    (z, y, x). `step` has three axes too.
    """
    variances = np.full((len(bounds) - 1, 2), np.nan)
    for k in range(len(bounds) - 1):
        runs = slice(bounds[k], bounds[k + 1])
        voxels, along, box = _pole_to_pole(first[runs], length[runs], step, ndim)
        count = length[runs].sum()
        # A speck that shares the label may be left out, but not a part of the cell.
        if len(voxels) < 0.95 * count:
            continue
        section = count * step[3 - ndim :].prod() / (along.max() + step.min())
        width = section if ndim == 2 else np.sqrt(4 * section / np.pi)
        points, along = _sample(voxels, along, box, step, int(_POINTS * (1 + along.max() / width)))
        across = 0.0
        for _ in range(_ROUNDS):
            across = _place(points, along, _SLICE * max(width, 2 * step[3 - ndim :].max()))
        variances[k, 0], variances[k, 1] = along.var(), across / (ndim - 1)
    return variances


@njit(cache=True, nogil=True)
def _pole_to_pole(
    first: IntArray, length: IntArray, step: FloatArray, ndim: int
) -> tuple[IntArray, FloatArray, IntArray]:
    """The voxels as indices into a box, their distances within the cell from a pole, the box."""
    # The cell's box, with a margin so that every voxel has all its neighbours.
    low, size = np.zeros(3, np.int64), np.zeros(3, np.int64)
    for a in range(3):
        margin = a >= 3 - ndim
        low[a] = first[:, a].min() - margin
        last = (first[:, a] + length - 1).max() if a == 2 else first[:, a].max()
        size[a] = last - low[a] + 1 + margin
    unvisited, start = np.zeros(size.prod(), np.bool_), 0
    for i in range(len(length)):
        at = ((first[i, 0] - low[0]) * size[1] + first[i, 1] - low[1]) * size[2]
        at += first[i, 2] - low[2]
        unvisited[at : at + length[i]] = True
        if i == len(length) // 2:
            start = at

    offsets, strides = np.zeros(3**ndim, np.int64), np.zeros(3**ndim)
    for n in range(3**ndim):
        z, y, x = (n // 9 - 1) * (ndim == 3), n // 3 % 3 - 1, n % 3 - 1
        offsets[n] = (z * size[1] + y) * size[2] + x
        strides[n] = np.sqrt((z * step[0]) ** 2 + (y * step[1]) ** 2 + (x * step[2]) ** 2)

    # The voxel that is furthest from any other is at a pole.
    voxels, distance = _spread(unvisited.copy(), start, offsets, strides, length.sum())
    voxels, distance = _spread(unvisited, voxels[distance.argmax()], offsets, strides, len(voxels))
    return voxels, distance, size


@njit(cache=True, nogil=True)
def _sample(
    voxels: IntArray, distance: FloatArray, box: IntArray, step: FloatArray, most: int
) -> tuple[FloatArray, FloatArray]:
    """The places and distances of all the voxels, or of some from every part of a large cell."""
    count = min(len(voxels), most)
    points, along = np.empty((count, 3)), np.empty(count)
    for i in range(count):
        # Offsets by the golden ratio fall in line with no row or slice.
        chosen = int((i + i * 0.6180339887 % 1) * len(voxels) / count)
        row, x = divmod(voxels[chosen], box[2])
        z, y = divmod(row, box[1])
        points[i, 0], points[i, 1], points[i, 2] = z * step[0], y * step[1], x * step[2]
        along[i] = distance[chosen]
    return points, along


@njit(cache=True, nogil=True)
def _spread(
    unvisited: BoolArray, start: int, offsets: IntArray, strides: FloatArray, most: int
) -> tuple[IntArray, FloatArray]:
    """The voxels that are joined to `start`, breadth first, with the length of the way there."""
    voxels, distance, count = np.empty(most, np.int64), np.zeros(most), 1
    voxels[0], unvisited[start] = start, False
    shortest_first = np.argsort(strides)[1:]
    i = 0
    while i < count:
        for n in shortest_first:
            beside = voxels[i] + offsets[n]
            if unvisited[beside]:
                unvisited[beside] = False
                voxels[count], distance[count] = beside, distance[i] + strides[n]
                count += 1
        i += 1
    return voxels[:count], distance[:count]


@njit(cache=True, nogil=True)
def _place(points: FloatArray, along: FloatArray, thickness: float) -> float:
    """Draw a midline through the slices of `along`, and set `along` to the places on it.

    Gives the mean squared distance from it.
    """
    low, span = along.min(), along.max() - along.min() + 1e-9
    slices = max(round(span / thickness), 2)
    nodes, weight = np.zeros((slices, 3)), np.zeros(slices)
    member = ((along - low) / span * slices).astype(np.int64)
    for i in range(len(points)):
        weight[member[i]] += 1
        for a in range(3):
            nodes[member[i], a] += points[i, a]
    node_of = np.cumsum(weight > 0) - 1
    nodes = (nodes / np.maximum(weight, 1).reshape(-1, 1))[weight > 0]
    chords = nodes[1:] - nodes[:-1]
    lengths = np.sqrt((chords * chords).sum(axis=1)) + 1e-9
    begins, last = np.cumsum(lengths) - lengths, len(chords) - 1
    directions = chords / lengths.reshape(-1, 1)

    total = 0.0
    for i in range(len(points)):
        nearest, node = np.inf, node_of[member[i]]
        # Only chords close by, since the other arm of a bent cell may be nearer still.
        for c in range(max(node - 2, 0), min(node + 2, last + 1)):
            ahead, squared = 0.0, 0.0
            for a in range(3):
                offset = points[i, a] - nodes[c, a]
                ahead += offset * directions[c, a]
                squared += offset * offset
            # The first and the last chord go on through the poles.
            foot = min(max(ahead, 0.0 if c else -np.inf), lengths[c] if c < last else np.inf)
            squared += foot * (foot - 2 * ahead)
            if squared < nearest:
                nearest, along[i] = squared, begins[c] + foot
        total += nearest
    return total / len(points)
