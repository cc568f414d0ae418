"""Masks for points that have none: a small ball around each."""

import numpy as np

from ctc_io.core.arrays import Array, IntArray
from ctc_io.core.frames import Frames, describe_shape
from ctc_io.errors import InputError
from ctc_io.formats.point_tracks import PointTracks
from ctc_io.formats.points import voxel_of

RADIUS = 2


class MarkerFrames(Frames):
    def __init__(self, tracks: PointTracks) -> None:
        if tracks.shape is None:
            raise InputError(
                f"{tracks.where}: has points but no masks, and CTC needs masks. Pass --masks with "
                "the segmentation, or --shape [Z,]Y,X to draw a marker for each point."
            )
        self._where, self._cells, self.shape = tracks.where, tracks.lineage.cells, tracks.shape
        voxel = voxel_of(tracks.position)
        # Sub-voxel fitting can put a point just past the edge.
        if (outside := ((voxel < -1) | (voxel > self.shape)).any(axis=1)).any():
            row = outside.argmax()
            raise InputError(
                f"{tracks.where}: the point {tracks.position[row].round(2).tolist()} of frame "
                f"{self._cells.frame[row]} is outside a frame of {describe_shape(self.shape)}. "
                "Check the shape, whose order is (z,) y, x, and the points' units."
            )
        self._voxel = np.clip(voxel, 0, np.subtract(self.shape, 1))
        cube = np.argwhere(np.ones((2 * RADIUS + 1,) * len(self.shape))) - RADIUS
        distance = np.linalg.norm(cube, axis=1)
        self._ball = cube[np.argsort(distance, kind="stable")][: np.sum(distance <= RADIUS)]

    def __len__(self) -> int:
        return self._cells.n_frames

    def __getitem__(self, t: int) -> Array:
        rows = self._cells.in_frame(t)
        labels, centres = self._cells.label[rows], self._voxel[rows]
        frame = np.zeros(self.shape, np.min_scalar_type(labels.max(initial=0)))
        # Every point gets one voxel before any marker grows, also where points coincide.
        _paint(frame, centres, labels)
        for k in np.flatnonzero(frame[tuple(centres.T)] != labels):
            if not any(_paint(frame, centres[[k]] + step, labels[[k]]) for step in self._ball):
                raise InputError(
                    f"{self._where}: too many points of frame {t} lie at {centres[k].tolist()} "
                    "to draw them apart. Check the points' units, or pass --masks."
                )
        for step in self._ball[1:]:
            _paint(frame, centres + step, labels)
        return frame


def _paint(frame: Array, voxels: IntArray, labels: IntArray) -> bool:
    """Label those of the voxels that are in the frame and free. Returns whether any was."""
    inside = ((voxels >= 0) & (voxels < frame.shape)).all(axis=1)
    voxels, labels = voxels[inside], labels[inside]
    free = frame[tuple(voxels.T)] == 0
    frame[tuple(voxels[free].T)] = labels[free]
    return bool(free.any())
