"""A Zarr array of labels that goes with a graph, frame by frame."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ctc_io.core.arrays import Array
from ctc_io.core.frames import Frames, describe_shape
from ctc_io.errors import InputError
from ctc_io.formats.registry import zarr_attributes
from ctc_io.images import image_file
from ctc_io.limits import check_frames, check_shape

decoding = partial(image_file.decoding, kind="part of a GEFF")


def axis_letter(name: str) -> str | None:
    """`x` for `x`, `POSITION_X` or `x_um`, and so on."""
    letters = {"t", "z", "y", "x"} & set(re.split(r"[\W_]+", name.lower().replace("time", "t")))
    return letters.pop() if len(letters) == 1 else None


class LabelFrames(Frames):
    """`listed` is the graph's own order of axes, such as `tyx`."""

    def __init__(self, path: Path, listed: str) -> None:
        self._path = path
        with decoding(path):
            self._array, names = _open(path)
        sizes = self._array.shape
        if names:
            letters = [axis_letter(name) or "?" for name in names]
        else:
            letters = _unnamed_axes(path, listed, len(sizes))
        # An axis that the graph lacks, such as the channel, must have one step.
        self._letters = [letter if letter in listed else "?" for letter in letters]
        kept = [letter for letter in self._letters if letter != "?"]
        if (
            len(letters) != len(sizes)
            or sorted(kept) not in (sorted(listed), ["t", "x", "y"])
            or any(n != 1 for n, a in zip(sizes, self._letters, strict=True) if a == "?")
            or 0 in sizes
        ):
            raise InputError(
                f"{path}: has the shape {describe_shape(sizes)}, which does not fit the graph's "
                f"axes {', '.join(listed)}. Export one channel of labels with those axes."
            )
        space = [letter for letter in kept if letter != "t"]
        self._order = [space.index(letter) for letter in "zyx" if letter in space]
        self.shape = tuple(sizes[self._letters.index(space[k])] for k in self._order)
        check_shape(self.shape, str(path))
        check_frames(len(self), str(path))

    def __len__(self) -> int:
        return self._array.shape[self._letters.index("t")]

    def read(self, t: int) -> Array:
        index = tuple({"t": t, "?": 0}.get(letter, slice(None)) for letter in self._letters)
        with decoding(self._path):
            return np.ascontiguousarray(self._array[index].transpose(self._order))

    def name(self, t: int) -> str:
        return f"{self._path}, frame {t}"


def _unnamed_axes(path: Path, listed: str, count: int) -> list[str]:
    if listed not in ("tyx", "tzyx"):
        # Writers differ on whether the array follows such a list, and a guess would mirror it.
        raise InputError(
            f"{path}: does not name its axes, and the graph lists its own as {', '.join(listed)}. "
            'Name them in the array\'s attributes, such as "_ARRAY_DIMENSIONS": ["t", "y", "x"].'
        )
    return {3: list("tyx"), 5: list("t?zyx")}.get(count, list("tzyx"))


def _open(path: Path) -> tuple[Any, list[str] | None]:
    """The array, or an OME-Zarr image's finest level, with the names of its axes."""
    import zarr

    attributes = zarr_attributes(path)
    if scales := attributes.get("ome", attributes).get("multiscales"):
        array = zarr.open_array(path / scales[0]["datasets"][0]["path"], mode="r")
        return array, [a if isinstance(a, str) else a["name"] for a in scales[0].get("axes", [])]
    array = zarr.open_array(path, mode="r")
    names = attributes.get("_ARRAY_DIMENSIONS") or getattr(array.metadata, "dimension_names", None)
    return array, list(map(str, names)) if names and all(names) else None
