"""The units of the axes: µm and clock time where they are known, else pixels and frames."""

from dataclasses import dataclass
from pathlib import Path

from ctc_io._files.zips import unpacked
from ctc_io.core.frames import Frames
from ctc_io.core.movie import Movie
from ctc_io.formats.ctc_read import find_table
from ctc_io.images.calibration import Calibration, recorded_calibration
from ctc_io.images.opening import calibrate, data_set_of


@dataclass(frozen=True)
class Units:
    spacing: tuple[float, ...]
    interval: float | None
    duration: int
    """The last frame that is drawn, which sets the unit of time."""

    @property
    def length(self) -> str:
        # All ones is what stands for an unknown spacing.
        return "px" if set(self.spacing) == {1} else "µm"

    @property
    def clock(self) -> tuple[str, float]:
        """The unit of time, and one frame in that unit."""
        if self.interval is None:
            return "frames", 1.0
        for name, seconds in (("h", 3600), ("min", 60)):
            if self.interval * max(self.duration, 1) >= 4 * seconds:
                return name, self.interval / seconds
        return "s", self.interval


def find_scale(
    folder: Path, masks: Frames, spacing: tuple[float, ...] | None, interval: float | None
) -> tuple[tuple[float, ...], float | None]:
    """Spacing and interval: the user's, else the run record's, else those beside the masks."""
    home = find_table(unpacked(folder)).parent
    used = recorded_calibration(home)
    if used.spacing and len(used.spacing) == len(masks.shape) and set(used.spacing) != {1}:
        spacing = spacing or used.spacing
    interval = used.interval if interval is None else interval
    found = calibrate(Calibration(spacing, interval), data_set_of(home), masks, None)
    checked = Movie(masks, spacing=found.spacing, interval=found.interval)
    return checked.spacing, checked.interval
