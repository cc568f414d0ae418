"""A PNG file's stored numbers: grey levels or palette indices, never the colours they show as."""

from typing import Any

import numpy as np

from ctc_io.core.arrays import Array
from ctc_io.errors import InputError
from ctc_io.images.image_file import ImageFile, Layout, colour_image, decoding

# Pillow stretches grey levels of 2 and 4 bits to the range 0 to 255.
_STRETCH = {"L;2": 85, "L;4": 17}


class PngImage(ImageFile):
    kind, suffixes = "a PNG image", (".png",)

    def _open(self) -> Any:
        # `Image.open` would refuse frames that are far below our own limit.
        from PIL.PngImagePlugin import PngImageFile

        return PngImageFile(self.path)

    def read_header(self) -> Layout:
        with decoding(self.path, self.kind), self._open() as image:
            if len(image.getbands()) > 1:
                raise colour_image(self.path)
            if image.is_animated:
                raise InputError(f"{self.path}: is an animation. Save one file per frame.")
            return Layout.of(image.size[::-1], "YX", self.path)

    def read(self, axis: int | None = None, index: int = 0) -> Array:
        with decoding(self.path, self.kind), self._open() as image, self._open() as checked:
            checked.verify()  # decoding alone skips the checksums
            stretch = np.uint8(_STRETCH.get(image.tile[0][3], 1))
            return np.asarray(image) // stretch
