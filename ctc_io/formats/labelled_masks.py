"""Tracks that are told by the labels of masks: by the labels alone, or by a table of links."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ctc_io.core.arrays import IntArray
from ctc_io.core.frames import Frames, map_frames
from ctc_io.errors import InputError, argument
from ctc_io.formats.masks import masks_by_label
from ctc_io.formats.point_tracks import Graph, Hints, PointTracks, steps_along
from ctc_io.images.disk_frames import open_frames
from ctc_io.images.mask_check import check_is_mask

_LINK_COLUMNS = ("sourceframe", "sourcelabel", "targetframe", "targetlabel")


def read_masks_alone(path: Path, hints: Hints) -> PointTracks:
    masks = open_frames(path, hints.axes)
    check_is_mask(masks)
    labels = list(map_frames(lambda t: masks.runs(t).labels, len(masks)))
    frame, label = np.repeat(np.arange(len(masks)), list(map(len, labels))), np.concatenate(labels)
    edges = steps_along(label, frame)
    return _tracks(path, masks, frame, label, edges, label).noting(
        "there is no track table, so each label was taken as one track, with no divisions; of a "
        "mere segmentation, only DET and SEG mean anything"
    )


def read_links(path: Path, hints: Hints) -> PointTracks:
    """Trackastra's table of edges, which names cells by their frames and labels."""
    from ctc_io.formats.sheet import Sheet

    if hints.masks is None:
        raise InputError(
            f"{path}: links the labels of masks, and has no positions. Give the masks that were "
            f"tracked as {argument('masks')}."
        )
    names = {name: [name] for name in _LINK_COLUMNS}
    sheet = Sheet(path, names, _LINK_COLUMNS, "source_frame,source_label,target_frame,target_label")
    ends = np.column_stack([sheet.whole(name) for name in _LINK_COLUMNS]).reshape(-1, 2)
    cells, row = np.unique(ends, axis=0, return_inverse=True)
    frame, label = cells.T
    masks = open_frames(hints.masks, hints.axes)
    tracks = _tracks(path, masks, frame, label, row.reshape(-1, 2), np.zeros_like(label))
    return replace(tracks, related=(hints.masks,))


def _tracks(
    path: Path, masks: Frames, frame: IntArray, label: IntArray, edges: IntArray, track: IntArray
) -> PointTracks:
    position = np.zeros((len(frame), len(masks.shape)))  # measured only if they are written
    graph = Graph(str(path), frame, position, edges, np.zeros(len(edges), bool), track)
    tracks, order = graph.tracks(len(masks))
    return masks_by_label(tracks, masks, label[order])
