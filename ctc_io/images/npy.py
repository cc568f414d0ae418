"""NumPy's `.npy` and `.npz`. They are mapped into memory, which can never unpickle anything."""

import re
import shutil
import tempfile
import threading
import zipfile
from typing import Any

import numpy as np

from ctc_io import limits
from ctc_io.core.arrays import Array
from ctc_io.errors import InputError
from ctc_io.images.image_file import ImageFile, Layout, colour_image, decoding

_MASKS = re.compile("mask|label|lbl|seg", re.IGNORECASE)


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


class NpzImage(NpyImage):
    """One array of an archive, such as Cell-ACDC's `_segm.npz`."""

    kind, suffixes = "a NumPy archive", (".npz",)

    def read_header(self) -> Layout:
        self._lock = threading.Lock()
        self._unpacked: Array | None = None
        with decoding(self.path, self.kind), zipfile.ZipFile(self.path) as archive:
            headers = {name: _header(archive, name) for name in archive.namelist()}
        images = [name for name, (shape, *_) in headers.items() if len(shape) >= 2]
        fitting = [name for name in images if bool(_MASKS.search(name)) != self.raw] or images
        if len(fitting) != 1:
            names = ", ".join(name.removesuffix(".npy") for name in fitting) or "none"
            raise InputError(
                f"{self.path}: must hold one image, but holds {names}. Save one array alone, or "
                'name that of the masks "masks".'
            )
        self._name = fitting[0]
        self._shape, self._is_fortran, self._dtype, self._offset = headers[self._name]
        if self._dtype.hasobject:
            raise self._pickled()
        return self._layout(self._shape)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.reopened()

    def _mapped(self) -> Array:
        """Unpacked once, to a file with no name: a packed movie cannot be read frame by frame."""
        with self._lock, decoding(self.path, self.kind):
            if self._unpacked is None:
                with zipfile.ZipFile(self.path) as archive, tempfile.TemporaryFile() as file:
                    free = shutil.disk_usage(tempfile.gettempdir()).free
                    if archive.getinfo(self._name).file_size > min(free, limits.MAX_ZIP_BYTES):
                        raise InputError(
                            f"{self.path}: unpacks to more than {tempfile.gettempdir()} has room "
                            "for. Make room there, or save the movie as a TIFF."
                        )
                    shutil.copyfileobj(archive.open(self._name), file)
                    file.flush()
                    self._unpacked = np.memmap(
                        file,
                        self._dtype,
                        "r",
                        self._offset,
                        self._shape,
                        "F" if self._is_fortran else "C",
                    )
            return self._unpacked


def _header(archive: zipfile.ZipFile, name: str) -> tuple[Any, ...]:
    """Shape, order, type, and where the voxels begin."""
    npy = np.lib.format
    with archive.open(name) as file:
        is_first = npy.read_magic(file) == (1, 0)
        header = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(file)
        return *header, file.tell()
