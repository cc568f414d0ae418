"""Giving masks to points, and points to masks."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import permutations

import numpy as np

from ctc_io.core.arrays import BoolArray, IntArray
from ctc_io.core.frames import Frames, RelabelledFrames, map_frames
from ctc_io.core.geometry import nearest_pairs
from ctc_io.errors import InvalidTracksError
from ctc_io.formats.point_tracks import Graph, PointTracks
from ctc_io.formats.points import claim_cells, inner_points

# In cell radii. Generous, since the user says that these are the points' cells.
_REACH = 4.0
_SAMPLED_FRAMES = 6
_SAME_FIT = 0.25  # voxels


def located(tracks: PointTracks) -> PointTracks:
    """The tracks with a point on each cell of their masks, and each cell's size."""
    if tracks.masks is None:
        return tracks
    position, size = tracks.tracking().per_cell(lambda t, runs: [inner_points(runs), runs.sizes])
    return replace(tracks, position=position, in_microns=False, size=size)


def masks_by_place(tracks: PointTracks, masks: Frames, owner: str) -> PointTracks:
    """Each point takes the cell under or nearest to it. The positions must be in voxels."""
    if tracks.n_frames not in (None, len(masks)):
        raise InvalidTracksError(
            f"{tracks.where}: is of a movie of {tracks.n_frames} frames, but {owner} has "
            f"{len(masks)}. Give the masks that were tracked."
        )
    tracks = tracks.lasting(len(masks), owner)
    cells = tracks.lineage.cells

    def claim(t: int) -> tuple[IntArray, int]:
        runs = masks.runs(t)
        claimed = claim_cells(runs, tracks.position[cells.in_frame(t)], _REACH)
        return np.append(runs.labels, 0)[claimed], len(runs.labels)

    claims, counts = zip(*map_frames(claim, len(masks)), strict=True)
    labels = np.concatenate(claims)
    if cause := misplacement(tracks, masks):
        tracks = tracks.noting(cause)
    if lost := int(np.sum(labels == 0)):
        if 2 * lost > len(labels):
            remedy = "give the masks that were tracked, and check the points' units and axes"
            raise InvalidTracksError(
                f"{tracks.where}: {lost} of {len(labels)} points find no cell of their own in "
                f"{owner}; {cause or remedy}."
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


def misplacement(tracks: PointTracks, masks: Frames) -> str | None:
    """A note if the points would fit these masks much better under another common convention."""
    cells = tracks.lineage.cells
    frames = np.unique(cells.frame[cells.frame < len(masks)])
    if not len(frames):
        return None
    sample = frames[:: -(-len(frames) // _SAMPLED_FRAMES)].tolist()
    centroids = cache(lambda t: masks.runs(t).centroids())

    def misfit(axes: Sequence[int], shift: int = 0) -> float:
        """How far the typical point is from a cell's centroid."""
        distances = [
            nearest_pairs(tracks.position[cells.in_frame(t)][:, axes], centroids(t - shift), 1)[2]
            for t in sample
        ]
        joined = np.concatenate(distances)
        return float(np.median(joined)) if len(joined) else np.inf

    given, *other_orders = permutations(range(tracks.ndim))
    as_given = misfit(given)
    if frames[0] > 0:
        # Cells that hardly move fit both frames, so an empty first frame tips the balance.
        lacks_first = frames[0] == 1 and len(centroids(0)) > 0
        shifted = misfit(given, 1)
        if shifted < as_given / 2 or (lacks_first and shifted <= as_given + _SAME_FIT):
            return "the points' frames seem to count from 1: if so, subtract 1 from them"
    best = min(other_orders, key=misfit)
    if misfit(best) + _SAME_FIT < as_given / 2:
        letters = "zyx"[-tracks.ndim :]
        moved = sorted(letters[k] for k in given if best[k] != k)
        return f"the points' {' and '.join(moved)} seem to be swapped: if so, swap their names"
    return None
