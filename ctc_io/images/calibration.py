"""Voxel spacing and frame interval: where they come from, in which order."""

import json
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ctc_io._files.any_case import child
from ctc_io.challenge import official_spacing
from ctc_io.core.frames import Frames
from ctc_io.errors import argument
from ctc_io.images.disk_frames import DiskFrames
from ctc_io.images.image_file import ImageFile
from ctc_io.images.units import is_positive, microns, seconds

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Calibration:
    spacing: tuple[float, ...] | None = None
    """In µm along (z,) y, x."""
    interval: float | None = None
    """In seconds."""


def calibrate(given: Calibration, data_set: Path, masks: Frames, raw: Frames | None) -> Calibration:
    """Each value from the first that has it: the user, `meta.json`, the images, the challenge."""
    images = [frames.header for frames in (masks, raw) if isinstance(frames, DiskFrames)]
    ndim = len(masks.shape)

    def candidates() -> Iterator[Calibration]:
        yield given
        if (meta := child(data_set, "meta.json")).is_file():
            from ctc_io.images.meta_json import read_meta  # pydantic is slow to import

            yield Calibration(*read_meta(meta, ndim))
        yield from (_from_header(image, ndim) for image in images)
        yield Calibration(official_spacing(data_set.resolve().name, ndim))

    spacing, interval = None, None
    for found in candidates():
        spacing = found.spacing if spacing is None else spacing
        interval = found.interval if interval is None else interval
        if spacing is not None and interval is not None:
            break
    if spacing is None and ndim == 3:
        log.warning(
            "%s: no voxel spacing is known, so voxels are taken as cubes. Pass %s if they are not.",
            images[0].path.parent if images else data_set,
            argument("spacing"),
        )
    return Calibration(spacing, interval)


def _from_header(image: ImageFile, ndim: int) -> Calibration:
    scale = image.scale()
    space = [scale.get(axis, (0.0, None)) for axis in "ZYX"[-ndim:]]
    # OME-Zarr demands a scale, so ones without a unit mean that there is none.
    if all(unit is None for _, unit in space) and any(step not in (0, 1) for step, _ in space):
        log.warning("%s: its scale has no unit, and was taken as µm.", image.path.absolute())
        space = [(step, "µm") for step, _ in space]
    spacing = tuple(step * microns(unit) for step, unit in space)
    step, unit = scale.get("T", (0.0, None))
    return Calibration(
        spacing if all(map(is_positive, spacing)) else None,
        step * seconds(unit) if is_positive(step * seconds(unit)) else None,
    )


def data_set_of(masks: Path) -> Path:
    """The folder in which to look for the masks' `meta.json`."""
    masks = masks.absolute()
    if child(masks, "meta.json").is_file():
        return masks
    return masks.parent.parent if masks.name.upper() in ("TRA", "SEG") else masks.parent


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
