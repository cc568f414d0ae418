"""Shapes and neighbours: the geometry that several trackers need."""

from functools import cache

import numpy as np

from ctc_io.core.arrays import FloatArray, IntArray


def equivalent_diameter(volume: FloatArray, ndim: int) -> FloatArray:
    return 2 * np.sqrt(volume / np.pi) if ndim == 2 else np.cbrt(6 * volume / np.pi)


def capsule_size(variances: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Length and width of the capsules that have these principal variances, largest first.

    A ball is the capsule with no straight part, so round cells get their diameter for both.
    """
    a, along, across = _capsules(variances.shape[1])
    major, minor = variances[:, 0], variances[:, 1:].mean(axis=1)
    straight = np.interp(major / minor, along / across, a)
    radius = np.sqrt(minor / np.interp(straight, a, across))
    return (straight + 2) * radius, 2 * radius


@cache
def _capsules(ndim: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Straight parts `a`, and the variances of the capsules of radius 1 that have them."""
    a = np.concatenate([[0], np.geomspace(0.01, 2000, 400)])
    if ndim == 2:
        volume = 2 * a + np.pi
        along = (a**3 / 6 + np.pi * a**2 / 4 + 4 * a / 3 + np.pi / 4) / volume
        across = (2 * a / 3 + np.pi / 4) / volume
    else:
        volume = a + 4 / 3
        along = (a**3 / 12 + a**2 / 3 + a / 2 + 4 / 15) / volume
        across = (a / 4 + 4 / 15) / volume
    return a, along, across


def nearest_pairs(
    points: FloatArray, others: FloatArray, k: int
) -> tuple[IntArray, IntArray, FloatArray]:
    """Each point's `k` nearest `others`, nearest first: (i, j, distance)."""
    from scipy.spatial import KDTree

    k = min(k, len(others))
    if k == 0 or len(points) == 0:
        return np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)
    distance, j = KDTree(others).query(points, list(range(1, k + 1)))
    i, rank = np.nonzero(np.isfinite(distance))
    return i, j[i, rank], distance[i, rank]


def pairs_within(
    points: FloatArray, others: FloatArray, radius: float | FloatArray
) -> tuple[IntArray, IntArray, FloatArray]:
    """All (i, j, distance) no further apart than `radius`, which may differ for each point."""
    from scipy.spatial import KDTree

    if len(points) == 0 or len(others) == 0:
        return np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)
    found = KDTree(others).query_ball_point(points, radius, return_sorted=True)
    i = np.repeat(np.arange(len(points)), [len(near) for near in found])
    j = np.concatenate(found).astype(np.int64)
    return i, j, np.linalg.norm(points[i] - others[j], axis=1)


def greedy_pairs(source: IntArray, target: IntArray, cost: FloatArray) -> IntArray:
    """Accept the cheapest pair, retire both its ends, repeat. Returns the accepted indices."""
    sources, targets, accepted = set(), set(), []
    order = np.lexsort((target, source, cost))
    for k, i, j in zip(order.tolist(), source[order].tolist(), target[order].tolist(), strict=True):
        if i not in sources and j not in targets:
            sources.add(i)
            targets.add(j)
            accepted.append(k)
    return np.array(accepted, np.int64)


def adopt(
    predecessor: IntArray, children: IntArray, mother: IntArray, cell: IntArray, cost: FloatArray
) -> None:
    """Cheapest first, give each cell without a predecessor a mother with under two children."""
    for k in np.argsort(cost, kind="stable"):
        if predecessor[cell[k]] < 0 and children[mother[k]] < 2:
            predecessor[cell[k]] = mother[k]
            children[mother[k]] += 1
