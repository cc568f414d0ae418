"""How the masks of two frames overlap, for the trackers that link by it."""

from itertools import pairwise

import numpy as np

from ctc_io.arrays import FloatArray, IntArray
from ctc_io.frames import Frames
from ctc_io.runs import Runs

BY_DISTANCE = "also weighed distance, as many cells overlap none"


def shared_voxels(first: Runs, second: Runs, i: IntArray, j: IntArray) -> FloatArray:
    """How many voxels `first.labels[i]` shares with `second.labels[j]`."""
    from scipy.sparse import csr_array

    low, count = _meeting(first, second)
    a = np.repeat(np.arange(len(count)), count)
    b = np.arange(len(a)) + (low + count - np.cumsum(count))[a]
    end = np.minimum((first.start + first.length)[a], (second.start + second.length)[b])
    shared = end - np.maximum(first.start[a], second.start[b])
    shape = len(first.labels), len(second.labels)
    return csr_array((shared.astype(float), (first.cell[a], second.cell[b])), shape)[i, j]


def overlapping_share(masks: Frames) -> float:
    """The share of cells that overlap a cell of the frame before, where that frame has any."""
    overlapping = total = 0
    for before, after in pairwise(map(masks.runs, range(len(masks)))):
        if len(before.labels):
            overlapping += len(np.unique(after.cell[_meeting(after, before)[1] > 0]))
            total += len(after.labels)
    return overlapping / total if total else 1.0


def _meeting(first: Runs, second: Runs) -> tuple[IntArray, IntArray]:
    """The runs of `second` that meet each run of `first` are consecutive: from where, how many."""
    low = np.searchsorted(second.start + second.length, first.start, side="right")
    return low, np.searchsorted(second.start, first.start + first.length) - low
