"""A CTC folder as one of the formats that tracks are converted between."""

import logging
from dataclasses import replace
from pathlib import Path

from ctc_io.core.movie import in_microns
from ctc_io.errors import argument
from ctc_io.formats.ctc_read import open_tracking
from ctc_io.formats.ctc_write import write_files
from ctc_io.formats.point_tracks import Hints, PointTracks
from ctc_io.formats.points import MARKER_RADIUS, MarkerFrames
from ctc_io.images.calibration import recorded_calibration

log = logging.getLogger(__name__)


def read_ctc(path: Path, hints: Hints) -> PointTracks:
    tracks, recorded = PointTracks.of(open_tracking(path), str(path)), recorded_calibration(path)
    spacing = recorded.spacing if in_microns(recorded.spacing or ()) else None
    return replace(tracks, spacing=spacing, interval=recorded.interval)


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
    write_files(tracks.tracking(masks), folder)
