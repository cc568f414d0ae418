"""Frames that live on disk: a folder with one file per frame, or one stack."""

import logging
import math
from pathlib import Path

import numpy as np

from ctc_io import tiff
from ctc_io.arrays import Array
from ctc_io.errors import InputError
from ctc_io.frames import Frames, describe_shape
from ctc_io.numbering import frame_files
from ctc_io.runs import Runs

log = logging.getLogger(__name__)


class FolderFrames(Frames):
    def __init__(self, paths: list[Path]) -> None:
        self.paths = paths
        layout = tiff.read_layout(paths[0])
        if len(layout.shape) > 3:
            raise InputError(
                f"{paths[0]}: has the axes {layout.axes} ({describe_shape(layout.shape)}), but a "
                "frame is one 2D or 3D image. If it is a whole movie, give the file itself."
            )
        self.shape = layout.shape

    def __len__(self) -> int:
        return len(self.paths)

    def __getitem__(self, t: int) -> Array:
        frame = tiff.read_array(self.paths[t])
        self.check_shape(t, frame.shape)
        return frame

    def runs(self, t: int) -> Runs:
        runs = tiff.read_runs(self.paths[t])
        self.check_shape(t, runs.shape)
        return runs

    def name(self, t: int) -> str:
        return str(self.paths[t])


class StackFrames(Frames):
    def __init__(self, path: Path) -> None:
        self.path = path
        self._layout = layout = tiff.read_layout(path)
        axes = layout.axes
        for name in "TZ":
            if name not in axes:
                axes = axes.replace("?", name, 1)
        if set(axes) - set("TZYX"):
            raise InputError(
                f"{path}: has the axes {layout.axes} ({describe_shape(layout.shape)}). Save one "
                "channel, with the axes time, (depth,) y and x."
            )
        if axes != layout.axes:
            log.warning("%s: does not name its axes; they were taken as %s.", path, axes)
        planes = np.arange(math.prod(layout.shape[:-2])).reshape(layout.shape[:-2])
        self._planes = np.moveaxis(planes, axes.index("T"), 0) if "T" in axes else planes[None]
        self.shape = self._planes.shape[1:] + layout.shape[-2:]

    def __len__(self) -> int:
        return len(self._planes)

    def __getitem__(self, t: int) -> Array:
        wanted = np.ravel(self._planes[t])
        with tiff.open_tiff(self.path) as tif:
            return tiff.read_planes(tif, self._layout, wanted).reshape(self.shape)

    def name(self, t: int) -> str:
        return f"{self.path}, frame {t}"


def open_frames(path: Path) -> Frames:
    """The frames of a folder or of a stack. Only the first header is read."""
    if not path.exists():
        raise InputError(f"{path}: does not exist. Check the path.")
    return FolderFrames(frame_files(path)) if path.is_dir() else StackFrames(path)
