"""One TIFF file: its axes and its voxels."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ctc_io.arrays import Array
from ctc_io.errors import CtcError, InputError
from ctc_io.runs import Runs

# tifffile logs what it finds wrong with a file; we raise one message of our own instead.
logging.getLogger("tifffile").setLevel(logging.CRITICAL)

_DEFLATE_LEVEL = 4


@dataclass(frozen=True)
class Layout:
    """A file's axes of more than one step, ending in Y and X. `?` is an axis with no name."""

    shape: tuple[int, ...]
    axes: str


@contextmanager
def open_tiff(path: Path) -> Iterator[Any]:
    """The open file. Whatever goes wrong while it is decoded becomes an `InputError`."""
    try:
        with tifffile.TiffFile(path) as tif:
            yield tif
    except (CtcError, MemoryError):
        raise
    except Exception as error:  # the decoders raise many unrelated types on a damaged file
        raise InputError(
            f"{path}: cannot be read as a TIFF image ({error}). Copy or export the file again."
        ) from error


def layout_of(tif: Any, path: Path) -> Layout:
    series = tif.series
    first = series[0]
    shape, axes = first.shape, first.axes
    if axes.endswith("S") and shape[-1] > 1 and len(first.keyframe.shape) == 3:
        raise InputError(
            f"{path}: is a colour image. Give label masks with one channel, in which each cell "
            "has a number of its own."
        )
    if _is_appended(series):
        shape, axes = (len(series), *shape), "?" + axes
    while len(shape) > 2 and shape[-1] == 1 and axes[-1] != "X":
        shape, axes = shape[:-1], axes[:-1]
    outer = [(n, a if a in "TZC" else "?") for n, a in zip(shape[:-2], axes, strict=False) if n > 1]
    return Layout((*(n for n, _ in outer), *shape[-2:]), "".join(axis for _, axis in outer) + "YX")


def _is_appended(series: Any) -> bool:
    """A stack saved plane by plane, or frame by frame, shows as many series of one shape."""
    return len(series) > 1 and all(s.shape == series[0].shape for s in series)


def _series_of(tif: Any) -> list[Any]:
    return tif.series if _is_appended(tif.series) else tif.series[:1]


def _plane_pages(tif: Any, layout: Layout) -> list[Any] | None:
    """The file's pages, if each is one plane."""
    pages = [page for series in _series_of(tif) for page in series]
    whole = len(pages) == math.prod(layout.shape[:-2]) and all(p is not None for p in pages)
    return pages if whole else None


def _all_voxels(tif: Any, layout: Layout) -> Array:
    parts = [series.asarray(maxworkers=1) for series in _series_of(tif)]
    return (np.stack(parts) if len(parts) > 1 else parts[0]).reshape(layout.shape)


def read_layout(path: Path) -> Layout:
    with open_tiff(path) as tif:
        return layout_of(tif, path)


def read_array(path: Path) -> Array:
    with open_tiff(path) as tif:
        return _all_voxels(tif, layout_of(tif, path))


def read_planes(tif: Any, layout: Layout, planes: Array) -> Array:
    """The planes with these flat indices, as an (n, y, x) array, without decoding the others."""
    pages = _plane_pages(tif, layout)
    if pages is not None:
        return np.stack([pages[i].asarray(maxworkers=1).reshape(layout.shape[-2:]) for i in planes])
    series = tif.series[0]
    voxels: Array
    if series.dataoffset is not None and len(_series_of(tif)) == 1:
        # ImageJ saves a large stack as one header followed by raw planes.
        dtype = tif.byteorder + series.dtype.char
        voxels = np.memmap(tif.filehandle.path, dtype, "r", series.dataoffset, layout.shape)
    else:
        voxels = _all_voxels(tif, layout)
    return np.array(voxels.reshape(-1, *layout.shape[-2:])[planes])


def read_runs(path: Path) -> Runs:
    with open_tiff(path) as tif:
        layout = layout_of(tif, path)
        pages = _plane_pages(tif, layout)
        if pages is None:
            return Runs.from_array(_all_voxels(tif, layout), str(path))
        return Runs.from_blocks(layout.shape, _occupied_planes(tif, pages), str(path))


def _occupied_planes(tif: Any, pages: list[Any]) -> Iterator[tuple[int, Array]]:
    """Planes that hold cells, with their flat offsets.

    Most planes above a colony are empty, and all empty planes compress to the same bytes, so
    only the first of them is decoded.
    """
    empty: list[bytes] = []
    for z, page in enumerate(pages):
        if page.databytecounts == tuple(map(len, empty)) and _stored(tif, page) == empty:
            continue
        plane = page.asarray(maxworkers=1)
        if np.count_nonzero(plane.view(np.uint8)):
            yield z * plane.size, plane
        else:
            empty = _stored(tif, page)


def _stored(tif: Any, page: Any) -> list[bytes]:
    segments = []
    for offset, size in zip(page.dataoffsets, page.databytecounts, strict=True):
        tif.filehandle.seek(offset)
        segments.append(tif.filehandle.read(size))
    return segments


def write_frame(path: Path, frame: Array) -> None:
    """Write a 2D or 3D frame, one deflated page per plane."""
    from imagecodecs import deflate_encode

    def strips() -> Iterator[bytes]:
        empty = b""
        for plane in np.ascontiguousarray(frame).reshape(-1, *frame.shape[-2:]):
            if np.count_nonzero(plane.view(np.uint8)):
                yield bytes(deflate_encode(plane, level=_DEFLATE_LEVEL))
            else:
                yield (empty := empty or bytes(deflate_encode(plane, level=_DEFLATE_LEVEL)))

    tifffile.imwrite(
        path,
        strips(),
        shape=frame.shape,
        dtype=frame.dtype,
        photometric="minisblack",
        compression="zlib",
        rowsperstrip=frame.shape[-2],
    )
