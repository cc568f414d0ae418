"""Giving masks to points, from a segmentation or from the reference, and points to masks."""

from dataclasses import dataclass, replace

import numpy as np

from ctc_io.core.arrays import BoolArray, FloatArray, IntArray
from ctc_io.core.frames import Frames, FromRuns, RelabelledFrames, map_frames
from ctc_io.core.run_lengths import RunLengths
from ctc_io.core.tracking import Tracking
from ctc_io.errors import InvalidTracksError
from ctc_io.formats.point_tracks import Graph, PointTracks
from ctc_io.formats.points import claim_cells, inner_points

# In cell radii. Generous, since the user says that these are the points' cells.
_REACH = 4.0
_SCORING_REACH = 1.0


def located(tracks: PointTracks) -> PointTracks:
    """The tracks with a point on each cell of their masks, and each cell's size."""
    if tracks.masks is None:
        return tracks
    tracking, count = Tracking(tracks.masks, tracks.lineage), len(tracks.lineage.cells)
    position, size = np.empty((count, len(tracks.masks.shape))), np.empty(count)

    def locate(t: int) -> None:
        runs, rows = tracking.frame(t)
        position[rows], size[rows] = inner_points(runs), runs.sizes

    list(map_frames(locate, len(tracks.masks)))
    return replace(tracks, position=position, in_microns=False, size=size)


def masks_by_place(tracks: PointTracks, masks: Frames, owner: str) -> PointTracks:
    """Each point takes the cell under or nearest to it. The positions must be in voxels."""
    tracks.check_ends_by(len(masks), owner)
    if tracks.n_frames not in (None, len(masks)):
        raise InvalidTracksError(
            f"{tracks.where}: is of a movie of {tracks.n_frames} frames, but {owner} has "
            f"{len(masks)}. Give the masks that were tracked."
        )
    tracks = tracks.lasting(len(masks))
    cells = tracks.lineage.cells

    def claim(t: int) -> tuple[IntArray, int]:
        runs = masks.runs(t)
        return claim_cells(runs, tracks.position[cells.in_frame(t)], _REACH), len(runs.labels)

    claims, counts = zip(*map_frames(claim, len(masks)), strict=True)
    labels = np.concatenate(claims)
    if lost := int(np.sum(labels == 0)):
        if 2 * lost > len(labels):
            raise InvalidTracksError(
                f"{tracks.where}: {lost} of {len(labels)} points find no cell of their own in "
                f"{owner}. Give the masks that were tracked, and check the points' units and axes."
            )
        tracks, rows = _only(tracks, labels > 0)
        labels = labels[rows]
        tracks = tracks.noting(f"{lost} points with no cell of their own were left out")
    return _relabelled(tracks, masks, labels, sum(counts))


def masks_by_label(tracks: PointTracks, masks: Frames, labels: IntArray) -> PointTracks:
    """Each point takes the cell with the label that its file gives it."""
    cells = tracks.lineage.cells

    def count(t: int) -> int:
        present = masks.runs(t).labels
        wanted, times = np.unique(labels[cells.in_frame(t)], return_counts=True)
        for wrong, text in (
            (wanted[times > 1], "belongs to several nodes"),
            (np.setdiff1d(wanted, present), "has a node, but is not in the mask"),
        ):
            if len(wrong):
                raise InvalidTracksError(
                    f"{masks.name(t)}: label {wrong[0]} {text}. Export the graph and its labels "
                    "together again."
                )
        return len(present)

    return _relabelled(tracks, masks, labels, sum(map_frames(count, len(masks))))


def _relabelled(tracks: PointTracks, masks: Frames, labels: IntArray, n_cells: int) -> PointTracks:
    cells = tracks.lineage.cells
    in_masks, track_id = replace(cells, label=labels), np.append(cells.label, 0)
    if unused := n_cells - len(labels):
        tracks = tracks.noting(f"{unused} cells of the masks have no point, and were left out")
    relabelled = RelabelledFrames(masks, lambda t, found: track_id[in_masks.rows(t, found)])
    return replace(tracks, masks=relabelled, shape=masks.shape)


def _only(tracks: PointTracks, kept: BoolArray) -> tuple[PointTracks, IntArray]:
    """These cells, linked across the others, and the rows that they had."""
    lineage = tracks.lineage
    before = lineage.predecessor.copy()
    while (skips := (before >= 0) & ~kept[before]).any():
        before[skips] = before[before[skips]]
    target = np.flatnonzero(before >= 0)
    edges = np.column_stack([before[target], target])
    cells, parent = lineage.cells, lineage.parent_link[target]
    graph = Graph(tracks.where, cells.frame, tracks.position, edges, parent, cells.label)
    fewer, order = graph.subset(kept).tracks(cells.n_frames)
    rows = np.flatnonzero(kept)[order]
    return replace(tracks, lineage=fewer.lineage, position=fewer.position), rows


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
    """Points, in voxels, as a result to score: each stands for the reference cell that it marks."""
    if tracks.n_frames is None:
        tracks.check_ends_by(len(reference), "the reference")
        tracks = tracks.lasting(len(reference))
    cells, position = tracks.lineage.cells, tracks.position

    def claim(t: int) -> IntArray:
        return claim_cells(reference.runs(t), position[cells.in_frame(t)], _SCORING_REACH)

    claims = list(map_frames(claim, min(len(reference), cells.n_frames)))
    labels = np.concatenate(claims)
    if 2 * np.count_nonzero(labels) < len(labels):
        tracks = tracks.noting("most points mark no reference cell: check their units and axes")
    return Tracking(_MarkedFrames(tracks, reference, claims), tracks.lineage, tracks.notes)
