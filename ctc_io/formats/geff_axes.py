"""What a GEFF's axes say: which properties are the frame and the position, in which units."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ctc_io.core.arrays import Array, FloatArray, IntArray, is_whole
from ctc_io.errors import InputError, argument
from ctc_io.formats import units
from ctc_io.formats.label_array import axis_letter


def _is_scaled_index(axis: Any) -> bool:
    return units.is_index(axis.unit) and axis.scale is not None


def offset(axis: Any) -> float:
    """What to add to an axis's values. After a scale, an offset only places the whole image."""
    if axis.offset is None or _is_scaled_index(axis):
        return 0
    return axis.offset / (axis.scale or 1)


def _scale(axis: Any, factor: float) -> float | None:
    value = (axis.scale or 0) * factor
    return value if units.is_index(axis.unit) and 0 < value < math.inf else None


@dataclass(frozen=True)
class Axes:
    where: str
    time: Any
    space: list[Any]
    """In the order (z,) y, x."""
    listed: str
    """The letters of all, in the file's order."""

    @classmethod
    def of(cls, axes: list[Any] | None, where: str) -> "Axes":
        def kind(axis: Any) -> str | None:
            by_name = {"t": "time", None: None}.get(axis_letter(axis.name), "space")
            return axis.type or by_name

        axes = [axis for axis in axes or [] if kind(axis) in ("time", "space")]
        time = [axis for axis in axes if kind(axis) == "time"]
        space = [axis for axis in axes if kind(axis) == "space"]
        if len(time) != 1 or len(space) not in (2, 3):
            raise InputError(
                f"{where}: has {len(time)} time and {len(space)} space axes. Export it with one "
                "axis of the type time, and two or three of the type space."
            )
        letters = "zyx"[-len(space) :]
        if {axis_letter(axis.name) for axis in space} == set(letters):
            space.sort(key=lambda axis: axis_letter(axis.name) or "", reverse=True)
        letter = dict(zip((axis.name for axis in (*time, *space)), "t" + letters, strict=True))
        return cls(where, time[0], space, "".join(letter[axis.name] for axis in axes))

    @property
    def spacing(self) -> tuple[float, ...] | None:
        steps = [step for a in self.space if (step := _scale(a, units.microns(a.scaled_unit)))]
        return tuple(steps) if len(steps) == len(self.space) else None

    @property
    def interval(self) -> float | None:
        return _scale(self.time, units.seconds(self.time.scaled_unit))

    @property
    def notes(self) -> tuple[str, ...]:
        """What the axes say that changes the points, or that is not used."""
        notes = []
        for axis in (self.time, *self.space):
            if axis.offset and _is_scaled_index(axis):
                notes.append(
                    f"the offset {axis.offset:g} of the axis {axis.name!r} was not added, since "
                    "its values count the image's own voxels or frames"
                )
            elif axis.offset:
                notes.append(f"the offset {axis.offset:g} of the axis {axis.name!r} was added")
            known = self.interval if axis is self.time else self.spacing
            if _is_scaled_index(axis) and not known and (axis.scale != 1 or axis.scaled_unit):
                notes.append(
                    f"the scale of the axis {axis.name!r} ({axis.scale:g} "
                    f"{axis.scaled_unit or 'without a unit'}) was not used: a calibration needs "
                    "known units on all its axes"
                )
        return tuple(notes)

    def frames(self, times: Array, interval: float | None) -> IntArray:
        """Frame numbers from the time axis, which may be in physical units."""
        times, unit = times.astype(float) + offset(self.time), self.time.unit
        steps = np.diff(np.unique(times))
        # Whole times one apart are frames, whichever unit they are said to have.
        counts = unit == "frame" or (steps == 1).any() or not times.any()
        counts |= units.is_index(unit) and (len(steps) < 2 or self.time.scale is not None)
        if counts and is_whole(times).all():
            return times.astype(np.int64)
        if not units.is_index(unit) and not units.seconds(unit):
            raise InputError(
                f"{self.where}: the axis {self.time.name!r} has the unknown unit {unit!r}. Give "
                "it in frames or seconds, or add a node property named frame."
            )
        if interval is not None and unit != "frame":
            frames = times * (units.seconds(unit) or 1) / interval
            if is_whole(frames.round()).all() and np.abs(frames - frames.round()).max() < 0.05:
                return frames.round().astype(np.int64)
        raise InputError(
            f"{self.where}: {self.time.name!r} holds times that are not the numbers of frames. "
            f"Convert it with {argument('interval')}, the exact seconds between frames, or add "
            "a node property named frame."
        )

    def scaled(self, position: FloatArray) -> tuple[FloatArray, bool]:
        """The positions in voxels or in µm, and whether in µm."""
        position = position + [offset(axis) for axis in self.space]
        # The unit of a z that is 0 throughout does not matter.
        space = self.space[1:] if len(self.space) == 3 and not position[:, 0].any() else self.space
        if all(units.is_index(axis.unit) for axis in space):
            return position, False
        for axis in space:
            if not units.microns(axis.unit):
                raise InputError(
                    f"{self.where}: the axis {axis.name!r} has the unit {axis.unit!r}. Give all "
                    "space axes in pixels, or all in nm, µm or mm."
                )
            factor = (axis.scale or 1) * units.microns(axis.scaled_unit or axis.unit)
            if not math.isclose(factor, units.microns(axis.unit)):
                raise InputError(
                    f"{self.where}: the axis {axis.name!r} has both the unit {axis.unit} and a "
                    "scale, so its values could be pixels or lengths. Give it the unit pixel and "
                    "a scaled_unit, or remove its scale."
                )
        return position * np.array([units.microns(axis.unit) for axis in self.space], float), True
