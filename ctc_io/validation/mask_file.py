"""The rules for one mask file."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import tifffile

from ctc_io.challenge import COMPRESSIONS
from ctc_io.core.border import reaches_inside
from ctc_io.core.frames import describe_shape
from ctc_io.errors import InputError
from ctc_io.images import tiff
from ctc_io.images.image_file import decoding
from ctc_io.validation.rules import Fault


@dataclass(frozen=True)
class Mask:
    faults: list[Fault]
    shape: tuple[int, ...] | None = None
    """None if the file cannot be read."""
    labels: tuple[int, ...] = ()


def check_mask(path: Path, frame: int, *, tracked: bool, border: int = 0) -> Mask:
    """Read the file. Its cells are judged only if they are `tracked`."""
    try:
        runs = tiff.read_runs(path)
        if len(runs.shape) > 3:
            raise InputError(f"has {len(runs.shape)} axes ({describe_shape(runs.shape)})")
        faults = [Fault(rule, text, path.name, frame) for rule, text in _storage(path, runs.shape)]
    except InputError as error:
        return Mask([Fault("unreadable", str(error).removeprefix(f"{path}: "), path.name, frame)])
    labels = runs.labels.tolist()
    if tracked and not labels:
        faults.append(Fault("empty-frame", f"frame {frame} has no cells", path.name, frame))
    elif tracked:
        inside = reaches_inside(runs, border).tolist()
        for label, pieces, counts in zip(labels, runs.pieces().tolist(), inside, strict=True):
            if pieces > 1:
                text = f"label {label} is in {pieces} separate pieces in frame {frame}"
                faults.append(Fault("pieces", text, path.name, frame, label))
            if not counts:
                text = f"label {label} is wholly within {border} px of the edge in frame {frame}"
                faults.append(Fault("border", text, path.name, frame, label))
    return Mask(faults, runs.shape, tuple(labels))


def _storage(path: Path, shape: tuple[int, ...]) -> Iterator[tuple[str, str]]:
    with decoding(path, "a TIFF image"), tifffile.TiffFile(path) as tif:
        # The organisers' Python tools see the first series, as tifffile shapes it.
        theirs = tuple(tif.series[0].shape)
        pages = [series.keyframe for series in tif.series]
        is_big = tif.is_bigtiff
    for depth in sorted({page.dtype.name for page in pages} - {"uint16"}):
        yield "bit-depth", f"holds {depth} values"
    for scheme in sorted({page.compression for page in pages} - COMPRESSIONS.keys()):
        yield "compression", f"is compressed with {getattr(scheme, 'name', scheme)}"
    if theirs[-len(shape) :] != shape or math.prod(theirs) != math.prod(shape):
        yield "tiff-layout", f"holds {describe_shape(shape)}, but reads as {describe_shape(theirs)}"
    elif theirs != shape:
        yield "tiff-variant", f"has axes of length one ({describe_shape(theirs)})"
    if is_big or any(page.is_tiled for page in pages):
        yield "tiff-variant", "is a BigTIFF" if is_big else "is tiled"
