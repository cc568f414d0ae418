"""Voxel spacing and frame interval: where they come from, in which order."""

import json
import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ctc_io.errors import InputError
from ctc_io.official import official_spacing
from ctc_io.tiff import open_tiff

log = logging.getLogger(__name__)

_MICRONS = {
    "nm": 1e-3,
    "um": 1.0,
    "µm": 1.0,
    "μm": 1.0,
    "\\u00b5m": 1.0,
    "micron": 1.0,
    "microns": 1.0,
    "mm": 1e3,
}
_SECONDS = {
    "ms": 1e-3,
    "msec": 1e-3,
    "s": 1.0,
    "sec": 1.0,
    "min": 60.0,
    "h": 3600.0,
    "hr": 3600.0,
    "hour": 3600.0,
}


@dataclass(frozen=True)
class Calibration:
    spacing: tuple[float, ...] | None = None
    """In µm along (z,) y, x."""
    interval: float | None = None
    """In seconds."""
    source: str = "none"
    """Where the spacing came from."""


def find_calibration(
    given: Calibration, data_set: Path, images: list[Path], ndim: int
) -> Calibration:
    """Each value from the first that has it: the user, `meta.json`, TIFF tags, the challenge."""

    def candidates() -> Iterator[Calibration]:
        yield given
        yield _from_meta(data_set / "meta.json", ndim)
        yield from (_from_tags(image, ndim) for image in images)
        yield Calibration(official_spacing(data_set.resolve().name, ndim), source="the challenge")

    spacing, interval, source = None, None, "none"
    for found in candidates():
        if spacing is None and found.spacing is not None:
            spacing, source = found.spacing, found.source
        interval = found.interval if interval is None else interval
        if spacing is not None and interval is not None:
            break
    if spacing is None and ndim == 3:
        log.warning(
            "%s: no voxel spacing is known, so voxels are taken as cubes. Pass --spacing Z,Y,X if "
            "they are not.",
            images[0].parent if images else data_set,
        )
    return Calibration(spacing, interval, source)


def _is_positive(value: Any) -> bool:
    return type(value) in (int, float) and 0 < value < math.inf


def _from_meta(path: Path, ndim: int) -> Calibration:
    if not path.is_file():
        return Calibration()
    example = '{"spacing": [0.3, 0.1, 0.1], "interval": 60}'
    try:
        meta = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: is not valid JSON ({error}). Write it like {example}."
        ) from error
    if not isinstance(meta, dict):
        raise InputError(f"{path}: is not a JSON object. Write it like {example}.")
    spacing, interval = meta.get("spacing"), meta.get("interval")
    if spacing is not None and not (
        isinstance(spacing, list) and ndim <= len(spacing) <= 3 and all(map(_is_positive, spacing))
    ):
        raise InputError(
            f'{path}: "spacing" is {json.dumps(spacing)}, but the masks are {ndim}D. Give a list '
            f"of {ndim} positive numbers, in the order {'z, y, x'[-3 * ndim + 2 :]}."
        )
    if interval is not None and not _is_positive(interval):
        raise InputError(
            f'{path}: "interval" is {json.dumps(interval)}. Give a positive number of seconds.'
        )
    return Calibration(
        tuple(map(float, spacing[-ndim:])) if spacing else None, interval, "meta.json"
    )


def _from_tags(path: Path, ndim: int) -> Calibration:
    """ImageJ's or OME's calibration. Bare resolution tags are a printing size, and are ignored."""
    if path.suffix.lower() not in (".tif", ".tiff"):
        return Calibration()
    with open_tiff(path) as tif:
        if tif.is_ome:
            sizes, interval = _ome(tif.ome_metadata)
        elif tif.is_imagej:
            sizes, interval = _imagej(tif.imagej_metadata, tif.pages.first.resolution)
        else:
            return Calibration()
    spacing = tuple(sizes[-ndim:]) if all(map(_is_positive, sizes[-ndim:])) else None
    return Calibration(spacing, interval if _is_positive(interval) else None, "TIFF tags")


def _ome(document: str) -> tuple[list[float], float]:
    pixels = ElementTree.fromstring(document).find(".//{*}Pixels")
    found = {} if pixels is None else pixels.attrib

    def value(name: str, units: dict[str, float], default: str) -> float:
        return float(found.get(name, 0)) * units.get(found.get(f"{name}Unit", default), 0)

    sizes = [value(f"PhysicalSize{axis}", _MICRONS, "µm") for axis in "ZYX"]
    return sizes, value("TimeIncrement", _SECONDS, "s")


def _imagej(found: dict[str, Any], per_unit: tuple[float, float]) -> tuple[list[float], float]:
    unit = _MICRONS.get(str(found.get("unit")).lower(), 0)
    # ImageJ leaves the depth out when it is one unit.
    sizes = [float(found.get("spacing", 1)), *(1 / n if n else 0 for n in per_unit[::-1])]
    interval = float(found.get("finterval", 0)) * _SECONDS.get(found.get("tunit", "s"), 0)
    return [size * unit for size in sizes], interval
