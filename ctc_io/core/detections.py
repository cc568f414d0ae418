"""The table of measured cells."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctc_io.core.arrays import Array, FloatArray
from ctc_io.core.cells import Cells
from ctc_io.core.frames import Frames, map_frames
from ctc_io.core.geometry import capsule_size, equivalent_diameter
from ctc_io.core.run_lengths import RunLengths


@dataclass(frozen=True, eq=False)
class Detections(Cells):
    """One row per cell and frame, in physical units, with the axes (z,) y, x.

    Within a frame, rows follow the raster order of each cell's first voxel. So a tracker that
    works on rows cannot depend on how the cells were numbered, even where it breaks ties.
    """

    volume: FloatArray
    """Volume, or area in 2D."""
    centroid: FloatArray
    box_min: FloatArray
    """The outer corners of the bounding box. A voxel's centre lies at its index × the spacing."""
    box_max: FloatArray
    covariance: FloatArray
    """Second moments about the centroid, with voxels taken as solid boxes."""

    @property
    def ndim(self) -> int:
        return self.centroid.shape[1]

    @cached_property
    def cell_size(self) -> float:
        """The median diameter of a ball of a cell's volume: the unit of gates and features."""
        if len(self) == 0:
            return 1.0
        return float(np.median(equivalent_diameter(self.volume, self.ndim)))

    @cached_property
    def _principal(self) -> tuple[FloatArray, FloatArray]:
        variances, axes = np.linalg.eigh(self.covariance)
        return variances[:, ::-1], axes[:, :, -1]

    @property
    def variances(self) -> FloatArray:
        """The variance along each principal axis, largest first."""
        return self._principal[0]

    @property
    def axis(self) -> FloatArray:
        """A unit vector along each cell's long axis. Its sign means nothing."""
        return self._principal[1]

    @cached_property
    def _capsule(self) -> tuple[FloatArray, FloatArray]:
        return capsule_size(self.variances)

    @property
    def length(self) -> FloatArray:
        """Pole to pole, for a rod with round caps and the same second moments."""
        return self._capsule[0]

    @property
    def width(self) -> FloatArray:
        return self._capsule[1]


def measure(masks: Frames, spacing: tuple[float, ...]) -> Detections:
    """Read each frame once and reduce it to one row per cell."""
    step = np.asarray(spacing, float)
    per_frame = list(map_frames(lambda t: _measure_frame(masks.runs(t), step), len(masks)))
    frame = np.repeat(np.arange(len(masks)), [len(columns[0]) for columns in per_frame])
    columns = (np.concatenate(column) for column in zip(*per_frame, strict=True))
    return Detections(len(masks), frame, *columns)


def _measure_frame(runs: RunLengths, step: FloatArray) -> tuple[Array, ...]:
    count, mean, covariance, low, high, first = runs.moments()
    order = np.argsort(first)
    return (
        runs.labels[order],
        count[order] * step.prod(),
        mean[order] * step,
        (low[order] - 0.5) * step,
        (high[order] - 0.5) * step,
        (covariance[order] + np.eye(len(step)) / 12) * np.outer(step, step),
    )
