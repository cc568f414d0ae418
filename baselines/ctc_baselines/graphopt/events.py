"""The costs of the six events. Infinity means that an event is not allowed.

i is one object at t, with position p, predicted position p̂, a box and seeds. j and k are its
candidates at t + 1, one to a row.
"""

import numpy as np

from ctc_io.core.arrays import BoolArray, FloatArray, IntArray

DIVISION_PAIRS = 10


def move(predicted_i: FloatArray, p_j: FloatArray) -> FloatArray:
    """‖p̂ᵢ − pⱼ‖"""
    return _norm(predicted_i - p_j)


def appear_or_vanish(
    p: FloatArray, alpha: float, shape: tuple[int, ...], spacing: FloatArray
) -> FloatArray:
    """max(one voxel, min(α, the distance to the nearest y or x border))"""
    border = np.minimum(p, shape * spacing - p)[..., -2:].min(axis=-1)
    return np.maximum(spacing.min(), np.minimum(alpha, border))


def divide(
    p_i: FloatArray, diagonal_i: float, p_j: FloatArray, alpha: float
) -> tuple[IntArray, IntArray, FloatArray]:
    """‖pᵢ − (pⱼ + pₖ)/2‖ + |‖pᵢ − pⱼ‖ − ‖pᵢ − pₖ‖|, or α if ‖pⱼ − pₖ‖ ≥ 1.5 diagonals of i's box

    Returns j, k and the cost for the ten cheapest pairs.
    """
    j, k = np.triu_indices(len(p_j), 1)
    reach = _norm(p_i - p_j)
    cost = _norm(p_i - (p_j[j] + p_j[k]) / 2) + np.abs(reach[j] - reach[k])
    cost[_norm(p_j[j] - p_j[k]) >= 1.5 * diagonal_i] = alpha
    best = np.argsort(cost, kind="stable")[:DIVISION_PAIRS]
    return j[best], k[best], cost[best]


def fragment(
    seeds_i: FloatArray, box_i: FloatArray, p_j: FloatArray, seeds_j: FloatArray
) -> FloatArray:
    """For each piece j: min ‖s − pⱼ‖ over the seeds s of i, if a seed of j lies in i's box"""
    return np.where(_any_inside(seeds_j, box_i), _least_distance(seeds_i, p_j), np.inf)


def fuse(
    predicted_i: FloatArray, seeds_i: FloatArray, seeds_j: FloatArray, box_j: FloatArray
) -> FloatArray:
    """For i's part in j: min ‖p̂ᵢ − s‖ over the seeds s of j, if a seed of i lies in j's box"""
    return np.where(_any_inside(seeds_i, box_j), _least_distance(seeds_j, predicted_i), np.inf)


def skip(shift_i: FloatArray, seeds_i: FloatArray, box_j: FloatArray) -> float:
    """‖p̂ᵢ − pᵢ‖, if no shifted seed of i lies in the box of any candidate"""
    return np.inf if _any_inside(seeds_i + shift_i, box_j).any() else float(_norm(shift_i))


def _any_inside(seeds: FloatArray, box: FloatArray) -> BoolArray:
    inside = (seeds > box[..., :1, :]) & (seeds < box[..., 1:, :])
    return np.asarray(inside.all(axis=-1).any(axis=-1))


def _least_distance(seeds: FloatArray, point: FloatArray) -> FloatArray:
    return _norm(seeds - point[..., None, :]).min(axis=-1)


def _norm(vectors: FloatArray) -> FloatArray:
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))
