"""Voxel spacing and frame interval: where they come from, in which order."""

import json
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ctc_io.any_case import child
from ctc_io.image_file import ImageFile
from ctc_io.image_scale import read_scale
from ctc_io.meta_json import read_meta
from ctc_io.official import official_spacing
from ctc_io.units import is_positive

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
