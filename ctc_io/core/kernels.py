"""The numba loops over runs. They release the GIL, so frames can go to threads."""

import numpy as np
from numba import njit

from ctc_io.core.arrays import Array, FloatArray, IntArray


@njit(cache=True, nogil=True)
def paint(flat: Array, start: IntArray, length: IntArray, label: IntArray) -> None:
    for i in range(len(start)):
        flat[start[i] : start[i] + length[i]] = label[i]


@njit(cache=True, nogil=True)
def moments(
    start: IntArray, length: IntArray, cell: IntArray, n: int, height: int, width: int
) -> tuple[IntArray, FloatArray, FloatArray, IntArray, IntArray, IntArray]:
    """Per cell, in voxels and along z, y, x: count, mean, covariance, box, and first voxel."""
    count = np.zeros(n, np.int64)
    mean, covariance = np.zeros((n, 3)), np.zeros((n, 3, 3))
    low, high = np.zeros((n, 3), np.int64), np.zeros((n, 3), np.int64)
    first = np.zeros(n, np.int64)
    # Sums are taken about each cell's first voxel, which keeps them small and exact.
    origin, offset = np.zeros((n, 3), np.int64), np.zeros(3)
    for i in range(len(start)):
        c, size = cell[i], length[i]
        at = (start[i] // (height * width), start[i] // width % height, start[i] % width)
        for a in range(3):
            if count[c] == 0:
                first[c] = start[i]
                origin[c, a] = low[c, a] = at[a]
            low[c, a] = min(low[c, a], at[a])
            high[c, a] = max(high[c, a], at[a] + (size if a == 2 else 1))
            offset[a] = at[a] - origin[c, a]
        offset[2] += (size - 1) / 2
        count[c] += size
        for a in range(3):
            mean[c, a] += size * offset[a]
            for b in range(3):
                covariance[c, a, b] += size * offset[a] * offset[b]
        covariance[c, 2, 2] += size * (size * size - 1) / 12
    for c in range(n):
        for a in range(3):
            mean[c, a] /= count[c]
        for a in range(3):
            for b in range(3):
                covariance[c, a, b] = covariance[c, a, b] / count[c] - mean[c, a] * mean[c, b]
        for a in range(3):
            mean[c, a] += origin[c, a]
    return count, mean, covariance, low, high, first


@njit(cache=True, nogil=True)
def _root(parent: IntArray, i: int) -> int:
    while parent[i] != i:
        parent[i] = parent[parent[i]]
        i = parent[i]
    return i


@njit(cache=True, nogil=True)
def piece_roots(
    start: IntArray, length: IntArray, cell: IntArray, height: int, width: int, corners: bool
) -> IntArray:
    """For each run, the one run that stands for its connected piece of a cell.

    Voxels that share a face are joined; with `corners`, so are those that share a corner.
    """
    reach = int(corners)
    parent = np.arange(len(start))
    for i in range(1, len(start)):
        # Relabelling can leave one stretch as two runs.
        if cell[i] == cell[i - 1] and start[i] == start[i - 1] + length[i - 1] and start[i] % width:
            parent[i] = i - 1
    for dz, dy in ((0, -1), (-1, -1), (-1, 0), (-1, 1)):
        if dz and dy and not corners:
            continue
        j = 0
        for i in range(len(start)):
            row, x = divmod(start[i], width)
            if row // height + dz < 0 or not 0 <= row % height + dy < height:
                continue
            beside = (row + dz * height + dy) * width
            low, high = beside + max(x - reach, 0), beside + min(x + length[i] + reach, width)
            while start[j] + length[j] <= low:
                j += 1
            k = j
            while start[k] < high:
                if cell[k] == cell[i]:
                    parent[_root(parent, k)] = _root(parent, i)
                k += 1
    for i in range(len(start)):
        parent[i] = _root(parent, i)
    return parent
