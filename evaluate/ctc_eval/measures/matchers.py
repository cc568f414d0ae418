"""Which cells count as the same: by the challenge's rule, or by one of traccuracy's others."""

import sys
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ctc_eval.measures.assignment import best_pairs
from ctc_io.core.arrays import IntArray
from ctc_io.core.matching import Overlaps, by_cover
from ctc_io.core.run_lengths import RunLengths
from ctc_io.errors import InputError, argument


class Matcher(NamedTuple):
    kind: str = "ctc"
    threshold: float = 0

    def __str__(self) -> str:
        return self.kind if self.kind == "ctc" else f"{self.kind}:{self.threshold:g}"

    def pair(self, reference: RunLengths, result: RunLengths, overlaps: Overlaps) -> IntArray:
        if self.kind == "ctc":
            return by_cover(reference, result, overlaps)
        if self.kind == "iou":
            true, found, gain = _overlapping(reference, result, overlaps, self.threshold)
        else:
            true, found, gain = _near(reference, result, self.threshold)
        partner, taken = np.full(len(reference.labels), -1), best_pairs(true, found, gain)
        partner[true[taken]] = found[taken]
        return partner


def _overlapping(
    reference: RunLengths, result: RunLengths, overlaps: Overlaps, least: float
) -> tuple[IntArray, ...]:
    true, found, shared = overlaps
    iou = shared / (reference.sizes[true] + result.sizes[found] - shared)
    enough = iou >= least
    # traccuracy's costs: 1 − IoU for a pair, against 5 for leaving both cells alone.
    return true[enough], found[enough], _whole((4 + iou[enough]) / 5)


def _near(reference: RunLengths, result: RunLengths, most: float) -> tuple[IntArray, ...]:
    from scipy.spatial import KDTree

    true, found = (KDTree(side.centroids()) for side in (reference, result))
    pairs = true.sparse_distance_matrix(found, most, output_type="ndarray")
    # traccuracy's costs: the distance for a pair, against the limit for leaving both alone.
    return pairs["i"], pairs["j"], _whole(1 - pairs["v"] / most)


def _whole(share: np.ndarray) -> IntArray:
    """Gains as positive whole numbers, since rounding errors can keep the solver going round."""
    return np.round(share * 1e9).astype(np.int64) + 1


def parse_matcher(text: str) -> Matcher:
    kind, colon, number = (part.strip() for part in str(text).lower().partition(":"))
    if kind == "ctc" and not colon:
        return Matcher()
    with suppress(ValueError, KeyError):
        if 0 < float(number) <= {"iou": 1, "distance": sys.float_info.max}[kind]:
            return Matcher(kind, float(number))
    raise InputError(
        f"{argument('matcher')} is {text!r}. Give ctc; iou:T, with a least overlap T above 0 and "
        "up to 1, such as iou:0.5; or distance:D, with a largest distance D in voxels, such as "
        "distance:10."
    )
