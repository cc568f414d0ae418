"""How the masks of two frames overlap, for the trackers that link by it."""

from itertools import pairwise

import numpy as np

from ctc_io.core.arrays import FloatArray, IntArray
from ctc_io.core.frames import Frames
from ctc_io.core.run_lengths import RunLengths

BY_DISTANCE = "also weighed distance, as many cells overlap none"


def shared_voxels(first: RunLengths, second: RunLengths, i: IntArray, j: IntArray) -> FloatArray:
    """How many voxels `first.labels[i]` shares with `second.labels[j]`."""
    from scipy.sparse import csr_array

    a, b, shared = first.overlaps(second)
    shape = len(first.labels), len(second.labels)
    return csr_array((shared.astype(float), (a, b)), shape)[i, j]


def overlapping_share(masks: Frames) -> float:
    """The share of cells that overlap a cell of the frame before, where that frame has any."""
    overlapping = total = 0
    for before, after in pairwise(map(masks.runs, range(len(masks)))):
        if len(before.labels):
            overlapping += len(np.unique(after.overlaps(before)[0]))
            total += len(after.labels)
    return overlapping / total if total else 1.0
