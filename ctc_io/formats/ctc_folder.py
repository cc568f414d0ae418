"""A CTC folder as one of the formats that tracks are converted between."""

import logging
from pathlib import Path

import numpy as np

from ctc_io.core.tracking import Tracking
from ctc_io.errors import argument
from ctc_io.formats.ctc_read import open_tracking
from ctc_io.formats.ctc_write import write_files
from ctc_io.formats.point_tracks import Hints, PointTracks
from ctc_io.formats.points import MARKER_RADIUS, MarkerFrames
from ctc_io.images.calibration import recorded_calibration

log = logging.getLogger(__name__)


def read_ctc(path: Path, hints: Hints) -> PointTracks:
    tracking, recorded = open_tracking(path), recorded_calibration(path)
    masks, lineage = tracking.masks, tracking.lineage
    return PointTracks(
        str(path),
        lineage,
        np.zeros((len(lineage.cells), len(masks.shape))),  # measured only if they are written
        masks=masks,
        shape=masks.shape,
        n_frames=len(masks),
        # The record has ones where no spacing was known.
        spacing=recorded.spacing if set(recorded.spacing or ()) != {1} else None,
        interval=recorded.interval,
    )


def write_ctc(tracks: PointTracks, folder: Path, name: str) -> None:
    masks = tracks.masks
    if masks is None:
        masks = MarkerFrames(tracks)
        log.warning(
            "%s: has no masks, so each point is drawn as a marker of radius %d. Markers match no "
            "whole cell: to score the tracks, give this file itself as the result.",
            tracks.where,
            MARKER_RADIUS,
        )
        if tracks.n_frames is None:
            text = "The movie ends with its last point. If it is longer, give its length as %s."
            log.warning(text, argument("frames"))
    write_files(Tracking(masks, tracks.lineage), folder)
