"""A NumPy `.npy` file. It is mapped into memory, which can never unpickle anything."""

import numpy as np

from ctc_io.core.arrays import Array
from ctc_io.errors import InputError
from ctc_io.images.image_file import ImageFile, Layout, colour_image, decoding


class NpyImage(ImageFile):
    kind, suffixes = "a NumPy array", (".npy",)

    def read_header(self) -> Layout:
        return self._layout(self._mapped().shape)

    def _layout(self, shape: tuple[int, ...]) -> Layout:
        layout = Layout.of(shape, "?" * len(shape), self.path)
        *outer, height, width = layout.shape
        if outer and width <= 4 and height > 16:
            raise colour_image(self.path)
        return layout

    def _mapped(self) -> Array:
        with decoding(self.path, self.kind):
            try:
                return np.lib.format.open_memmap(self.path, "r")
            except ValueError as error:
                if "Python objects" not in str(error):
                    raise
        raise self._pickled()

    def _pickled(self) -> InputError:
        return InputError(
            f"{self.path}: holds pickled Python objects, as Cellpose's _seg.npy does, and loading "
            "those can run any code. Save the masks as PNG or TIFF (in Cellpose: --save_tif), or "
            "as a plain array."
        )

    def read(self, axis: int | None = None, index: int = 0) -> Array:
        part = self._mapped()[self.layout.selection(axis, index)]
        return np.array(part, part.dtype.newbyteorder("="), order="C").reshape(
            self.layout.without(axis)
        )
