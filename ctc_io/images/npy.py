"""A NumPy `.npy` file. It is mapped into memory, which can never unpickle anything."""

from pathlib import Path

import numpy as np

from ctc_io.core.arrays import Array
from ctc_io.errors import InputError
from ctc_io.images.image_file import ImageFile, Layout, colour_image, decoding


class NpyImage(ImageFile):
    def __init__(self, path: Path) -> None:
        self.path = path
        shape = self._mapped().shape
        self.layout = Layout.of(shape, "?" * len(shape), path)
        *outer, height, width = self.layout.shape
        if outer and width <= 4 and height > 16:
            raise colour_image(path)

    def _mapped(self) -> Array:
        with decoding(self.path, "a NumPy array"):
            try:
                return np.lib.format.open_memmap(self.path, "r")
            except ValueError as error:
                if "Python objects" not in str(error):
                    raise
        raise InputError(
            f"{self.path}: holds pickled Python objects, as Cellpose's _seg.npy does, and loading "
            "those can run any code. Save the masks as PNG or TIFF (in Cellpose: --save_tif), or "
            "as a plain array."
        )

    def read(self, axis: int | None = None, index: int = 0) -> Array:
        part = self._mapped()[self.layout.selection(axis, index)]
        return np.array(part, part.dtype.newbyteorder("="), order="C").reshape(
            self.layout.without(axis)
        )
