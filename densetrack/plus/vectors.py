"""Vectors with their coordinates on the first axis, where NumPy sums them fastest."""

import numpy as np

from ctc_io.core.arrays import Array

TINY = 1e-6


def dot(a: Array, b: Array) -> Array:
    return (a * b).sum(axis=0)


def norm(a: Array) -> Array:
    return np.sqrt(dot(a, a))


def unit(a: Array) -> Array:
    return a / (norm(a) + TINY)


def sine(a: Array, b: Array) -> Array:
    """The sine of the angle between two unit vectors, whose signs mean nothing."""
    return np.sqrt(np.maximum(1 - dot(a, b) ** 2, 0))


def along_and_across(vector: Array, axis: Array) -> tuple[Array, Array]:
    along = dot(vector, axis)
    return np.abs(along), norm(vector - along * axis)


def segment_distance(offset: Array, a: Array, b: Array) -> Array:
    """The distance between the segments ±a and offset ± b."""
    aa, bb, ab = dot(a, a) + TINY, dot(b, b) + TINY, dot(a, b)
    ao, bo = dot(a, offset), dot(b, offset)
    s = np.clip((ao * bb - ab * bo) / (aa * bb * 1.0001 - ab * ab), -1, 1)
    t = np.clip((s * ab - bo) / bb, -1, 1)
    s = np.clip((t * ab + ao) / aa, -1, 1)
    return norm(offset + t * b - s * a)
