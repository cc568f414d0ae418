"""What a GEFF's axes say: which properties are the frame and the position, in which units."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ctc_io.core.arrays import Array, FloatArray, IntArray, is_whole
from ctc_io.errors import InputError
from ctc_io.formats import units


def axis_letter(name: str) -> str | None:
    """`x` for `x`, `POSITION_X` or `x_um`, and so on."""
    letters = {"t", "z", "y", "x"} & set(re.split(r"[\W_]+", name.lower().replace("time", "t")))
    return letters.pop() if len(letters) == 1 else None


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

    def frames(self, times: Array, interval: float | None) -> IntArray:
        """Frame numbers from the time axis, which may be in physical units."""
        times, unit = times.astype(float), self.time.unit
        steps = np.diff(np.unique(times))
        # Whole times one apart are frames, whichever unit they are said to have.
        counts = unit == "frame" or (steps == 1).any() or not times.any()
        counts |= units.is_index(unit) and (len(steps) < 2 or self.time.scale is not None)
        if counts and is_whole(times).all():
            return times.astype(np.int64)
        if interval is not None and unit != "frame":
            frames = times * (units.seconds(unit) or 1) / interval
            if is_whole(frames.round()).all() and np.abs(frames - frames.round()).max() < 0.05:
                return frames.round().astype(np.int64)
        raise InputError(
            f"{self.where}: {self.time.name!r} holds times that are not the numbers of frames. "
            "Convert it with --interval, the exact seconds between frames, or add a node "
            "property named frame."
        )

    def scaled(self, position: FloatArray) -> tuple[FloatArray, bool]:
        """The positions in voxels or in µm, and whether in µm."""
        if all(units.is_index(axis.unit) for axis in self.space):
            return position, False
        for axis in self.space:
            if not units.microns(axis.unit):
                raise InputError(
                    f"{self.where}: the axis {axis.name!r} has the unit {axis.unit!r}. Give all "
                    "space axes in pixels, or all in nm, µm or mm."
                )
            if axis.scale not in (None, 1) and axis.scaled_unit is None:
                raise InputError(
                    f"{self.where}: the axis {axis.name!r} has both the unit {axis.unit} and a "
                    "scale, so its values could be pixels or lengths. Give it the unit pixel and "
                    "a scaled_unit, or remove its scale."
                )
        return position * np.array([units.microns(axis.unit) for axis in self.space], float), True
