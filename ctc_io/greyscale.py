"""Telling a label mask from a greyscale or binary image that was given in its place."""

import math

import numpy as np

from ctc_io.errors import InputError
from ctc_io.frames import Frames


def check_is_mask(masks: Frames) -> None:
    """Raise if the first frame with anything in it is not made of cells.

    A cell is one piece, or a few. A grey level is scattered over many, or covers a single voxel
    of a frame that is full of them.
    """
    for t in range(len(masks)):
        runs = masks.runs(t)
        if len(runs.labels):
            break
    else:
        return
    pieces, voxels = runs.pieces(), runs.length.sum()
    scattered = pieces.sum() >= 20 and np.median(pieces) >= 5
    if scattered and len(pieces) == 1 and voxels >= 4 * pieces[0]:
        raise InputError(
            f"{masks.name(t)}: is a binary image: all its {pieces[0]} objects have the value "
            f"{runs.labels[0]}. Give each cell a label of its own (scipy.ndimage.label does that)."
        )
    speckled = voxels >= max(256, math.prod(runs.shape) / 2) and voxels < 2 * pieces.sum()
    mostly_crumbs = (
        len(pieces) >= 8 and pieces.sum() >= 10 * len(pieces) and voxels < 4 * pieces.sum()
    )
    if scattered or speckled or mostly_crumbs:
        raise InputError(
            f"{masks.name(t)}: looks like a greyscale image, not a label mask: its {len(pieces)} "
            f"values lie in {pieces.sum()} separate pieces. Segment the images first, and give "
            "the masks."
        )
