"""Voxel spacing and frame interval: where they come from, in which order."""

import json
import logging
from dataclasses import dataclass
from pathlib import Path

from ctc_io._files.any_case import child
from ctc_io.challenge import official_spacing
from ctc_io.core.frames import Frames
from ctc_io.errors import argument
from ctc_io.images.image_file import ImageFile
from ctc_io.images.units import is_index, is_positive, microns, seconds

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Calibration:
    spacing: tuple[float, ...] | None = None
    """In µm along (z,) y, x."""
    interval: float | None = None
    """In seconds."""


def calibrate(given: Calibration, data_set: Path, masks: Frames, raw: Frames | None) -> Calibration:
    """Each value from the first that has it: the user, `meta.json`, the images, the challenge."""
    # Relabelled masks keep the header of their source.
    images = [header for frames in (masks, raw) if (header := getattr(frames, "header", None))]
    ndim, spacing, interval = len(masks.shape), given.spacing, given.interval
    if (spacing is None or interval is None) and (meta := child(data_set, "meta.json")).is_file():
        from ctc_io.images.meta_json import read_meta  # pydantic is slow to import

        stated = Calibration(*read_meta(meta, ndim))
        spacing = stated.spacing if spacing is None else spacing
        interval = stated.interval if interval is None else interval
    for image in images:
        spacing = _header_spacing(image, ndim) if spacing is None else spacing
        interval = _header_interval(image) if interval is None else interval
    if spacing is None:
        spacing = official_spacing(data_set.resolve().name, ndim)
    if spacing is None and ndim == 3:
        log.warning(
            "%s: no voxel spacing is known, so voxels are taken as cubes. Pass %s if they are not.",
            images[0].path.parent if images else data_set,
            argument("spacing"),
        )
    return Calibration(spacing, interval)


def _header_spacing(image: ImageFile, ndim: int) -> tuple[float, ...] | None:
    """In µm. Whatever the header states but cannot be used gets a note."""
    scale = image.scale()
    space = {axis: scale.get(axis, (0.0, None)) for axis in "ZYX"[-ndim:]}
    # OME-Zarr demands a scale, so ones without a unit mean that there is none.
    if all(unit is None for _, unit in space.values()):
        if all(step in (0, 1) for step, _ in space.values()):
            return None
        _note(image, "its scale has no unit, and was taken as µm", "spacing")
        space = {axis: (step, "µm") for axis, (step, _) in space.items()}
    if all(not step or is_index(unit) for step, unit in space.values()):
        return None
    for axis, (step, unit) in space.items():
        if not microns(unit):
            _note(
                image,
                f"its spacing is not used, as {axis.lower()} has the unit {unit!r}",
                "spacing",
            )
            return None
        if axis == "Z" and step == 0 and image.omits_unit_depth:
            _note(image, f"states no z step, which to ImageJ means 1 {unit}", "spacing")
            space[axis] = 1, unit
        elif not is_positive(step):
            _note(image, f"its spacing is not used, as it states no {axis.lower()} step", "spacing")
            return None
    return tuple(step * microns(unit) for step, unit in space.values())


def _header_interval(image: ImageFile) -> float | None:
    step, unit = image.scale().get("T", (0.0, None))
    if is_positive(step * seconds(unit)):
        return step * seconds(unit)
    if step and (not is_index(unit) or (unit is None and step != 1)):
        has = f"the unit {unit!r}" if unit else "no unit"
        _note(image, f"its time step of {step:g} is not used, as it has {has}", "interval")
    return None


def _note(image: ImageFile, text: str, name: str) -> None:
    log.warning("%s: %s. Pass %s to set it.", image.path.absolute(), text, argument(name))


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
