"""Following each object's region of interest (ROI) to the candidates in the next frame."""

from dataclasses import dataclass

import numpy as np

from ctc_baselines.graphopt.motion import Motion
from ctc_baselines.graphopt.objects import Objects
from ctc_baselines.graphopt.settings import GraphOptSettings
from ctc_io.core.arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Source:
    """An object in its own frame, or the stand-in for it in a later frame that misses it."""

    row: int
    frame: int
    offset: FloatArray
    """How far the stand-in lies from the object."""

    def advanced(self, shift: FloatArray) -> "Source":
        return Source(self.row, self.frame + 1, self.offset + shift)


class Search:
    """The ROIs of a movie that has at least one object."""

    def __init__(self, objects: Objects, motion: Motion, settings: GraphOptSettings) -> None:
        self.objects, self._motion, self._whitening = objects, motion, settings.whitening
        cells = objects.cells
        extent = cells.box_max - cells.box_min
        default = settings.roi * np.median(extent[cells.frame == cells.frame[-1]], axis=0)
        self._size = np.maximum(default, 2 * extent)
        self.alpha = settings.appear_cost * float(default.max()) / 2

    def source(self, row: int, frame: int) -> Source:
        """The object of this row, followed as far as `frame`."""
        source = Source(row, int(self.objects.cells.frame[row]), np.zeros(self.objects.cells.ndim))
        while source.frame < frame:
            source = source.advanced(self.shift(source))
        return source

    def shift(self, source: Source) -> FloatArray:
        centre = self.objects.position[source.row] + source.offset
        return self._motion.shift(source.frame, centre, self._size[source.row], self._whitening)

    def candidates(self, source: Source, shift: FloatArray) -> IntArray:
        """The rows of the next frame whose boxes meet the ROI, before or after its shift."""
        cells, half = self.objects.cells, self._size[source.row] / 2
        rows = cells.in_frame(source.frame + 1)
        centres = self.objects.position[source.row] + source.offset + [[0 * shift], [shift]]
        meets = (cells.box_min[rows] < centres + half) & (cells.box_max[rows] > centres - half)
        return rows[meets.all(axis=-1).any(axis=0)]
