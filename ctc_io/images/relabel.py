"""One label for each cell, from binary masks, maps of classes, or values that cells share."""

from collections.abc import Sequence

import numpy as np

from ctc_io.core.arrays import Array, is_whole
from ctc_io.core.frames import DerivedFrames, Frames
from ctc_io.errors import InputError


class Pieces(DerivedFrames):
    """Each connected piece of one value under a label of its own, except for the `background`.

    Voxels are connected through their faces: a thin diagonal line must keep two cells apart.
    """

    def __init__(self, source: Frames, background: int | Sequence[int]) -> None:
        super().__init__(source)
        self._background, self.header = background, getattr(source, "header", None)

    def read(self, t: int) -> Array:
        from skimage.measure import label

        frame = self._source[t]
        if frame.dtype.kind not in "buif" or (
            frame.dtype.kind == "f" and not is_whole(frame).all()
        ):
            raise InputError(
                f"{self.name(t)}: holds values that are not whole numbers, so it is a greyscale "
                "image and not a mask. Segment or threshold the images first."
            )
        is_background = np.isin(frame, self._background)
        if not is_background.any():
            return label(frame.astype(np.int64), background=int(frame.min()) - 1, connectivity=1)
        value = frame.flat[is_background.argmax()]
        return label(np.where(is_background, value, frame), background=int(value), connectivity=1)
