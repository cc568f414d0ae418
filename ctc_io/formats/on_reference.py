"""Points as a result that can be scored: each stands for the reference cell that it marks."""

from dataclasses import dataclass

import numpy as np

from ctc_io.core.arrays import FloatArray, IntArray
from ctc_io.core.frames import Frames, FromRuns, map_frames
from ctc_io.core.run_lengths import RunLengths
from ctc_io.core.tracking import Tracking
from ctc_io.formats.point_tracks import PointTracks
from ctc_io.formats.points import claim_cells

_REACH = 1.0


@dataclass(frozen=True, eq=False)
class _PointRuns(RunLengths):
    """A false point is a label without voxels: it matches nothing, however full the frame is."""

    points: FloatArray

    def centroids(self) -> FloatArray:
        return self.points


class _MarkedFrames(FromRuns):
    def __init__(self, tracks: PointTracks, reference: Frames, claims: list[IntArray]) -> None:
        self._tracks, self._reference, self._claims = tracks, reference, claims
        self.shape = reference.shape

    def __len__(self) -> int:
        return self._tracks.lineage.cells.n_frames

    def name(self, t: int) -> str:
        return self._tracks.where

    def runs(self, t: int) -> RunLengths:
        cells, true, claims = self._tracks.lineage.cells, self._reference.runs(t), self._claims[t]
        rows = cells.in_frame(t)  # in the order of their labels
        point = np.full(len(true.labels), -1)
        point[np.searchsorted(true.labels, claims[claims > 0])] = np.flatnonzero(claims)
        marked = point[true.cell] >= 0
        return _PointRuns(
            true.shape,
            true.start[marked],
            true.length[marked],
            point[true.cell[marked]],
            cells.label[rows],
            self._tracks.position[rows],
        )


def on_reference(tracks: PointTracks, reference: Frames) -> Tracking:
    """The positions must be in voxels."""
    if tracks.n_frames is None:
        tracks.check_ends_by(len(reference), "the reference")
        tracks = tracks.lasting(len(reference))
    cells, position = tracks.lineage.cells, tracks.position

    def claim(t: int) -> IntArray:
        return claim_cells(reference.runs(t), position[cells.in_frame(t)], _REACH)

    claims = list(map_frames(claim, min(len(reference), cells.n_frames)))
    labels = np.concatenate(claims)
    if 2 * np.count_nonzero(labels) < len(labels):
        tracks = tracks.noting("most points mark no reference cell: check their units and axes")
    return Tracking(_MarkedFrames(tracks, reference, claims), tracks.lineage, tracks.notes)
