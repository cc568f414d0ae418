"""Telling a label mask from a greyscale or binary image that was given in its place."""

import numpy as np

from ctc_io.core.frames import Frames
from ctc_io.errors import InputError


def check_is_mask(masks: Frames) -> None:
    """Raise if the first frame with anything in it is not made of cells.

    A cell is one piece, or a few. Grey levels are scattered over many pieces each, or make up
    objects from crumbs of a voxel or two.
    """
    for t in range(len(masks)):
        runs = masks.runs(t)
        if len(runs.labels):
            break
    else:
        return
    pieces, voxels = runs.pieces(), runs.length.sum()
    total = pieces.sum()
    if len(pieces) == 1 and total >= (3 if runs.labels[0] in (255, 65535) else 20):
        raise InputError(
            f"{masks.name(t)}: is a binary image: all its {total} objects have the value "
            f"{runs.labels[0]}. Give each cell a label of its own (scipy.ndimage.label does that)."
        )
    scattered = total >= 20 and np.median(pieces) >= 5
    crumbs = total >= 100 and voxels < 2.5 * total
    # Markers of one voxel are small too, but do not touch.
    if scattered or (crumbs and total > 4 * runs.relabel(np.ones_like(pieces)).pieces()[0]):
        raise InputError(
            f"{masks.name(t)}: looks like a greyscale image, not a label mask: its {len(pieces)} "
            f"values lie in {total} separate pieces. Segment the images first, and give the masks."
        )
