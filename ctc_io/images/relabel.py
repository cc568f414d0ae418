"""One label for each cell, from binary masks, maps of classes, or values that cells share."""

from collections.abc import Sequence

import numpy as np

from ctc_io.core.arrays import Array, is_whole
from ctc_io.core.frames import Frames
from ctc_io.errors import InputError


def relabelled(frames: Frames, background: int | Sequence[int] = 0) -> Frames:
    """Each connected piece of one value under a label of its own, except for the `background`.

    Voxels are connected through their faces: a thin diagonal line must keep two cells apart.
    """
    return _Pieces(frames, background)


class _Pieces(Frames):
    def __init__(self, source: Frames, background: int | Sequence[int]) -> None:
        self._source, self._background = source, background
        self.shape, self.first = source.shape, source.first
        self.header = getattr(source, "header", None)

    def __len__(self) -> int:
        return len(self._source)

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

    def name(self, t: int) -> str:
        return self._source.name(t)
