"""What every format is read into and written from."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ctc_io.core.arrays import FloatArray
from ctc_io.core.frames import Frames, describe_shape
from ctc_io.core.lineage import Lineage
from ctc_io.errors import InputError, InvalidTracksError


@dataclass(frozen=True, eq=False)
class PointTracks:
    """A lineage with a point for each cell, and whatever else its file says of the movie."""

    where: str
    lineage: Lineage
    """Its labels are the track ids. It ends with its last cell unless `n_frames` is known."""
    position: FloatArray
    """Along (z,) y, x. A voxel's centre lies at its index."""
    in_microns: bool = False
    """Whether the positions have yet to be divided by the spacing."""
    masks: Frames | None = None
    """Labelled by track id."""
    shape: tuple[int, ...] | None = None
    n_frames: int | None = None
    spacing: tuple[float, ...] | None = None
    interval: float | None = None
    size: FloatArray | None = None
    """The voxels of each cell, once they are counted."""
    notes: tuple[str, ...] = ()
    """What was left out or changed in reading."""
    related: tuple[Path, ...] = ()
    """Other files that the source consists of."""

    @property
    def ndim(self) -> int:
        return self.position.shape[1]

    def noting(self, note: str) -> "PointTracks":
        return replace(self, notes=(*self.notes, note))

    def lasting(self, n_frames: int) -> "PointTracks":
        """The same cells in a movie of this length, which must hold them all."""
        cells = replace(self.lineage.cells, n_frames=n_frames)
        return replace(self, lineage=replace(self.lineage, cells=cells), n_frames=n_frames)

    def in_voxels(self) -> "PointTracks":
        if not self.in_microns:
            return self
        if self.spacing is None:
            raise InputError(
                f"{self.where}: gives {self.ndim}D positions in physical units, and the size of a "
                f"voxel is not known. Pass --spacing {'Z,Y,X'[-2 * self.ndim + 1 :]} in µm."
            )
        return replace(self, position=self.position / self.spacing, in_microns=False)

    def within(self, shape: tuple[int, ...], owner: str) -> "PointTracks":
        """The same points in frames of this shape. Many programs give 2D points a constant z."""
        position = self.position
        if self.ndim > len(shape) and len(np.unique(position[:, 0])) <= 1:
            position = position[:, 1:]
        elif not len(position):
            position = np.empty((0, len(shape)))
        if position.shape[1] != len(shape) or self.shape not in (None, shape):
            own = (
                f"frames of {describe_shape(self.shape)}" if self.shape else f"{self.ndim}D points"
            )
            raise InvalidTracksError(
                f"{self.where}: has {own}, but the frames of {owner} are {describe_shape(shape)}. "
                "Check that both are of the same sequence, neither cropped nor resized."
            )
        spacing = self.spacing and self.spacing[-len(shape) :]
        return replace(self, position=position, shape=shape, spacing=spacing)

    def check_ends_by(self, n_frames: int, owner: str) -> None:
        frame = self.lineage.cells.frame
        if len(frame) and frame[-1] >= n_frames:
            raise InvalidTracksError(
                f"{self.where}: has points in the frames {frame[0]} to {frame[-1]}, but the frames "
                f"of {owner} are 0 to {n_frames - 1}. Count frames from 0, and check that both "
                "are of the same sequence."
            )
