"""The array types used throughout, and what NumPy lacks for them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
BoolArray = NDArray[np.bool_]
FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]


def ranges(start: IntArray, count: IntArray) -> IntArray:
    """`arange(start[k], start[k] + count[k])` for each k, end to end."""
    return np.repeat(start + count - np.cumsum(count), count) + np.arange(count.sum())


def is_whole(values: Array) -> BoolArray:
    """Which values are whole numbers that a float holds exactly."""
    return (np.abs(values) < 2**53) & (values == np.round(values))
