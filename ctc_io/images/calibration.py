"""Voxel spacing and frame interval: where they come from, in which order."""

import json
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ctc_io._files.any_case import child
from ctc_io.challenge import official_spacing
from ctc_io.images.image_file import ImageFile
from ctc_io.images.meta_json import read_meta
from ctc_io.images.ome_zarr import ZarrImage
from ctc_io.images.tiff import TiffImage, open_tiff
from ctc_io.images.units import is_positive, microns, seconds

log = logging.getLogger(__name__)

# The steps along z, y and x in µm, and the interval in seconds; 0 where unknown.
_Steps = tuple[list[float], float]


def read_scale(image: ImageFile, ndim: int) -> tuple[tuple[float, ...] | None, float | None]:
    """Spacing and interval. A TIFF's bare resolution tags are a printing size, and are ignored."""
    sizes, interval = [0.0], 0.0
    if isinstance(image, ZarrImage):
        sizes, interval = _zarr(image)
    elif isinstance(image, TiffImage):
        with open_tiff(image.path) as tif:
            if tif.is_ome:
                sizes, interval = _ome(tif.ome_metadata)
            elif tif.is_imagej:
                sizes, interval = _imagej(tif.imagej_metadata, tif.pages.first.resolution)
    spacing = tuple(sizes[-ndim:]) if all(map(is_positive, sizes[-ndim:])) else None
    return spacing, interval if is_positive(interval) else None


def _ome(document: str) -> _Steps:
    pixels = ElementTree.fromstring(document).find(".//{*}Pixels")
    found = {} if pixels is None else pixels.attrib
    sizes = [
        float(found.get(name, 0)) * microns(found.get(f"{name}Unit", "µm"))
        for name in ("PhysicalSizeZ", "PhysicalSizeY", "PhysicalSizeX")
    ]
    unit = seconds(found.get("TimeIncrementUnit", "s"))
    return sizes, float(found.get("TimeIncrement", 0)) * unit


def _imagej(found: dict[str, Any], per_unit: tuple[float, float]) -> _Steps:
    units = [microns(found.get(name, found.get("unit"))) for name in ("zunit", "yunit", "unit")]
    # ImageJ leaves the depth out when it is one unit.
    sizes = [float(found.get("spacing", 1)), *(1 / n if n else 0 for n in per_unit[::-1])]
    interval = float(found.get("finterval", 0)) * seconds(found.get("tunit", "s"))
    return [size * unit for size, unit in zip(sizes, units, strict=True)], interval


def _zarr(image: ZarrImage) -> _Steps:
    space = [image.scale.get(name, (0.0, None)) for name in "ZYX"]
    # The format demands a scale, so ones without a unit mean that there is none.
    if all(unit is None for _, unit in space) and any(step not in (0, 1) for step, _ in space):
        log.warning("%s: its scale has no unit, and was taken as µm.", image.path.absolute())
        space = [(step, "µm") for step, _ in space]
    step, unit = image.scale.get("T", (0.0, None))
    return [size * microns(name) for size, name in space], step * seconds(unit)


log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Calibration:
    spacing: tuple[float, ...] | None = None
    """In µm along (z,) y, x."""
    interval: float | None = None
    """In seconds."""


def find_calibration(
    given: Calibration, data_set: Path, images: list[ImageFile], ndim: int
) -> Calibration:
    """Each value from the first that has it: the user, `meta.json`, the images, the challenge."""

    def candidates() -> Iterator[Calibration]:
        yield given
        if (meta := child(data_set, "meta.json")).is_file():
            yield Calibration(*read_meta(meta, ndim))
        yield from (Calibration(*read_scale(image, ndim)) for image in images)
        yield Calibration(official_spacing(data_set.resolve().name, ndim))

    spacing, interval = None, None
    for found in candidates():
        spacing = found.spacing if spacing is None else spacing
        interval = found.interval if interval is None else interval
        if spacing is not None and interval is not None:
            break
    if spacing is None and ndim == 3:
        log.warning(
            "%s: no voxel spacing is known, so voxels are taken as cubes. Pass --spacing Z,Y,X if "
            "they are not.",
            images[0].path.parent if images else data_set,
        )
    return Calibration(spacing, interval)


def recorded_calibration(folder: Path) -> Calibration:
    """The calibration that `densetrack track` used for the result in this folder."""
    try:
        used = json.loads((folder / "run.json").read_bytes())["input"]
        spacing, interval = used["spacing"], used["interval"]
    except (OSError, ValueError, LookupError, TypeError):
        return Calibration()
    known = isinstance(spacing, list) and len(spacing) > 0 and all(map(is_positive, spacing))
    return Calibration(
        tuple(map(float, spacing)) if known else None,
        float(interval) if is_positive(interval) else None,
    )
