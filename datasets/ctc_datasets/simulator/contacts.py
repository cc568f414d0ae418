"""Overdamped contacts between rods, and between rods and the surface z = 0.

An impulse J on the point at arm s of a rod of length L moves it by J / L and turns its axis by
12 s J / L³. Each sweep gives every contact in turn the impulse that removes most of its overlap.
Sideways drag divides all motion across the axis, and a supple rod also bends at the contact.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from ctc_io.core.arrays import BoolArray, FloatArray, IntArray

Vector = tuple[float, float, float]

COHESION_RANGE = 0.35
_ADHESION_RANGE = 0.4
_SURFACE_MOBILITY = 0.4
_STIFFNESS = 0.8
_SWEEPS = 24


class Material(NamedTuple):
    """How rods act on each other and on the surface, during one time step."""

    adhesion: float
    cohesion: float
    gap: float
    """Cells repel across this gap, so pressure does not eat into their painted volume."""
    sideways: float
    """Mobility across the axis, over that along it."""
    bending: float


@njit(cache=True)
def _row(array: FloatArray, i: int) -> Vector:
    return array[i, 0], array[i, 1], array[i, 2]


@njit(cache=True)
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@njit(cache=True)
def _add(a: Vector, scale: float, b: Vector) -> Vector:
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]


@njit(cache=True)
def _nearest_arms(
    offset: Vector, u: Vector, v: Vector, half_u: float, half_v: float
) -> tuple[float, float]:
    """Arms s, t that minimise |offset + s u - t v| on two segments."""
    cosine, along_u, along_v = _dot(u, v), _dot(u, offset), _dot(v, offset)
    # The small terms make parallel rods touch in the middle of their overlap.
    s = (cosine * along_v - along_u - 0.5e-3 * along_u) / (1.0 + 1e-3 - cosine * cosine)
    s = min(max(s, -half_u), half_u)
    t = min(max(along_v + s * cosine, -half_v), half_v)
    return min(max(t * cosine - along_u, -half_u), half_u), t


@njit(cache=True)
def _arms_at_end(
    offset: Vector, u: Vector, v: Vector, half_u: float, half_v: float, end: float
) -> tuple[float, float]:
    """Arms s, t at one end (-1 or 1) of the stretch along which two rods lie side by side."""
    s = min(max(end * half_v * _dot(u, v) - _dot(u, offset), -half_u), half_u)
    return s, min(max(_dot(v, offset) + s * _dot(u, v), -half_v), half_v)


@njit(cache=True)
def _yield(
    half: float, grip: float, sideways: float, u: Vector, arm: float, normal: Vector
) -> float:
    """How far the point at `arm` gives way along `normal` under a unit impulse."""
    length = 2.0 * half + 1.0
    along = _dot(u, normal)
    sliding = normal[0] * normal[0] + grip * (1.0 - normal[0] * normal[0])
    sliding *= sideways + (1.0 - sideways) * along * along
    turning = 12.0 * arm * arm * (1.0 - along * along) / (length * length)
    return (sliding + sideways * turning) / length


@njit(cache=True)
def _pushed(
    centre: Vector,
    u: Vector,
    half: float,
    grip: float,
    sideways: float,
    arm: float,
    normal: Vector,
    impulse: float,
) -> tuple[Vector, Vector]:
    """A rod's centre and axis after an impulse."""
    length = 2.0 * half + 1.0
    across = _add(normal, -_dot(u, normal), u)
    way = _add(normal, sideways - 1.0, across)
    moved = _add(centre, impulse / length, (way[0], grip * way[1], grip * way[2]))
    turned = _add(u, sideways * 12.0 * arm * impulse / (length * length * length), across)
    return moved, _add((0.0, 0.0, 0.0), 1.0 / math.sqrt(_dot(turned, turned)), turned)


@njit(cache=True)
def _bend(
    bend: FloatArray, i: int, u: Vector, half: float, arm: float, normal: Vector, impulse: float
) -> None:
    """Change a rod's curvature so that its point at `arm` gives way."""
    length = 2.0 * half + 1.0
    sag = (arm * arm - half * half / 3.0) / 2.0
    across = _add(normal, -_dot(u, normal), u)
    for k in range(3):
        bend[i, k] += (
            720.0 * sag * impulse * across[k] / (length * length * length * length * length)
        )


@njit(cache=True, nogil=True)
def relax(
    centre: FloatArray,
    axis: FloatArray,
    bend: FloatArray,
    half: FloatArray,
    radius: FloatArray,
    sticky: BoolArray,
    pairs: IntArray,
    surface: bool,
    material: Material,
) -> None:
    """Resolve overlaps in place, after one pull of `adhesion` and `cohesion` on sticky rods."""
    adhesion, cohesion, spacing, sideways, bending = material
    # Rods that form rafts or bend also touch at both ends of the side that they share.
    points = 3 if sideways < 1.0 or bending > 0.0 else 1
    grip = np.ones(len(centre))
    live = np.ones(len(pairs), np.bool_)
    up = (1.0, 0.0, 0.0)
    for sweep in range(_SWEEPS):
        for i in range(len(centre) if surface else 0):
            c, u = _row(centre, i), _row(axis, i)
            for arm in (-half[i], half[i]):
                height = c[0] + arm * u[0] + bend[i, 0] * arm * arm / 3.0 - radius[i]
                impulse = -height / _yield(half[i], 1.0, 1.0, u, arm, up)
                if height > 0.0:
                    if sweep > 0 or not sticky[i] or height > _ADHESION_RANGE:
                        continue
                    impulse = max(impulse, -adhesion * (half[i] + 0.5))
                if sticky[i]:
                    grip[i] = _SURFACE_MOBILITY
                c, u = _pushed(c, u, half[i], 1.0, 1.0, arm, up, impulse)
            for k in range(3):
                centre[i, k], axis[i, k] = c[k], u[k]

        for contact in range(points * len(pairs)):
            pair, point = divmod(contact, points)
            if not live[pair]:
                continue
            i, j = pairs[pair, 0], pairs[pair, 1]
            a, u, b, v = _row(centre, i), _row(axis, i), _row(centre, j), _row(axis, j)
            offset = _add(a, -1.0, b)
            if point == 0:
                s, t = _nearest_arms(offset, u, v, half[i], half[j])
            else:
                s, t = _arms_at_end(offset, u, v, half[i], half[j], 2.0 * point - 3.0)
            # The arms come from the straight axes, the gap from the curved centre lines.
            gap = _add(_add(offset, s, u), -t, v)
            gap = _add(gap, (s * s - half[i] * half[i] / 3.0) / 2.0, _row(bend, i))
            gap = _add(gap, (half[j] * half[j] / 3.0 - t * t) / 2.0, _row(bend, j))
            distance = math.sqrt(_dot(gap, gap)) + 1e-12
            overlap = radius[i] + radius[j] + spacing - distance
            near = overlap > -COHESION_RANGE
            live[pair] = near or point > 0
            if overlap < 0.0 and not (sweep == 0 and near and sticky[i] and sticky[j]):
                continue
            normal = _add((0.0, 0.0, 0.0), 1.0 / distance, gap)
            give = _yield(half[i], grip[i], sideways, u, s, normal)
            give += _yield(half[j], grip[j], sideways, v, t, normal)
            impulse = max(_STIFFNESS * overlap / give, -cohesion)
            if bending > 0.0:
                _bend(bend, i, u, half[i], s, normal, bending * sideways * impulse)
                _bend(bend, j, v, half[j], t, normal, -bending * sideways * impulse)
            a, u = _pushed(a, u, half[i], grip[i], sideways, s, normal, impulse)
            b, v = _pushed(b, v, half[j], grip[j], sideways, t, normal, -impulse)
            for k in range(3):
                centre[i, k], axis[i, k], centre[j, k], axis[j, k] = a[k], u[k], b[k], v[k]
