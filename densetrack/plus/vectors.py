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
