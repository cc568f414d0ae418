"""The table of measured cells."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctc_io.core.arrays import Array, FloatArray
from ctc_io.core.cells import Cells
from ctc_io.core.frames import Frames, map_frames
from ctc_io.core.geometry import capsule_size, equivalent_diameter
from ctc_io.core.run_lengths import RunLengths


@dataclass(frozen=True, eq=False, repr=False)
class Detections(Cells):
    """One row per cell and frame, in physical units, with the axes (z,) y, x.

    Within a frame, rows follow the raster order of each cell's first voxel. So a tracker that
    works on rows cannot depend on how the cells were numbered, even where it breaks ties.
    Get them from `Movie.detections`.

    Attributes
    ----------
    frame, label : (n,) arrays of int
        Each row's frame, and its label in that frame's mask.
    volume : (n,) array
        The volume, or in 2D the area.
    centroid, box_min, box_max : (n, ndim) arrays
        The centre, and the outer corners of the bounding box.
    covariance : (n, ndim, ndim) array
        The second moments about the centroid.
    axis : (n, ndim) array
        A unit vector along the long axis.
    length, width : (n,) arrays
        Those of a straight rod with the same second moments. The tables of a `Tracking` follow
        a bent cell's midline instead.

    Examples
    --------
    >>> import numpy as np
    >>> from ctc_io import Movie
    >>> masks = np.zeros((2, 20, 30), np.uint16)
    >>> masks[:, 5:10, 5:25] = 7
    >>> cells = Movie(masks, spacing=(0.5, 0.5)).detections
    >>> cells.volume.tolist(), cells.centroid[0].tolist()
    ([25.0, 25.0], [3.5, 7.25])
    >>> cells.in_frame(1).tolist()
    [1]
    """

    volume: FloatArray
    """Volume, or area in 2D."""
    centroid: FloatArray
    box_min: FloatArray
    """The outer corners of the bounding box. A voxel's centre lies at its index × the spacing."""
    box_max: FloatArray
    covariance: FloatArray
    """Second moments about the centroid, with voxels taken as solid boxes."""

    def __repr__(self) -> str:
        columns = "frame, label, volume, centroid, box_min, box_max, axis, length, width"
        return f"{super().__repr__()}, {self.ndim}D\n  {columns}"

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

    def in_raster_order(t: int) -> list[Array]:
        first, *columns = measure_frame(masks.runs(t), step)
        order = np.argsort(first)
        return [column[order] for column in columns]

    per_frame = list(map_frames(in_raster_order, len(masks)))
    frame = np.repeat(np.arange(len(masks)), [len(columns[0]) for columns in per_frame])
    columns = (np.concatenate(column) for column in zip(*per_frame, strict=True))
    return Detections(len(masks), frame, *columns)


def measure_frame(runs: RunLengths, step: FloatArray) -> tuple[Array, ...]:
    """For each label: its first voxel, then the columns of `Detections` from `label` on."""
    count, mean, covariance, low, high, first = runs.moments()
    return (
        first,
        runs.labels,
        count * step.prod(),
        mean * step,
        (low - 0.5) * step,
        (high - 0.5) * step,
        (covariance + np.eye(len(step)) / 12) * np.outer(step, step),
    )
