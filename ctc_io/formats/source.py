"""Opening tracks in any format, together with what the user says about them."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ctc_io._files.zips import unpacked
from ctc_io.core.frames import Frames
from ctc_io.core.tracking import Tracking
from ctc_io.errors import InputError
from ctc_io.formats.csv_read import read_csv
from ctc_io.formats.ctc_read import read_tracking
from ctc_io.formats.geff_read import read_geff
from ctc_io.formats.masks import masks_by_place
from ctc_io.formats.on_reference import on_reference
from ctc_io.formats.point_tracks import PointTracks
from ctc_io.formats.registry import Format, lone_file, source_format
from ctc_io.formats.trackmate_read import read_trackmate
from ctc_io.images.calibration import Calibration, recorded_calibration
from ctc_io.images.disk_frames import FolderFrames, StackFrames, open_frames
from ctc_io.images.greyscale import check_is_mask
from ctc_io.images.opening import calibrate, data_set_of
from ctc_io.limits import check_frames, check_shape


@dataclass(frozen=True)
class Hints:
    """What a file may leave unsaid."""

    masks: Path | None = None
    axes: str | None = None
    """Those of `masks`."""
    spacing: tuple[float, ...] | None = None
    interval: float | None = None
    shape: tuple[int, ...] | None = None
    n_frames: int | None = None

    def __post_init__(self) -> None:
        if self.interval is not None and not 0 < self.interval < math.inf:
            raise InputError(f"--interval is {self.interval}. Give a positive time in seconds.")
        if not all(0 < step < math.inf for step in self.spacing or ()):
            raise InputError(f"The spacing is {self.spacing}. Give positive sizes in µm.")
        if self.shape is not None:
            check_shape(self.shape, "--shape")
        check_frames(self.n_frames or 1, "--frames")


def read_tracks(path: Path, interval: float | None = None) -> PointTracks:
    """What the file itself holds."""
    path = lone_file(path, unpacked(path))
    match source_format(path):
        case Format.geff:
            return read_geff(path, interval)
        case Format.trackmate:
            return read_trackmate(path)
        case Format.csv:
            tracks = read_csv(path)
            if tracks.in_microns and path.name == "cells.csv":
                return replace(tracks, spacing=recorded_calibration(path.parent).spacing)
            return tracks
    tracking, recorded = read_tracking(path), recorded_calibration(path)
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


def completed(tracks: PointTracks, hints: Hints) -> PointTracks:
    """The tracks in voxels, with the hinted masks if they have none of their own."""
    masks = tracks.masks
    if masks is None and hints.masks is not None:
        masks = open_frames(hints.masks, hints.axes)
        check_is_mask(masks)
        tracks = tracks.within(masks.shape, str(hints.masks))
    if hints.shape is not None:
        tracks = tracks.within(hints.shape, "--shape")
    tracks = _calibrated(tracks, hints, masks)
    if masks is not None and tracks.masks is None:
        tracks = masks_by_place(tracks, masks, str(hints.masks))
    if hints.n_frames is not None:
        if tracks.n_frames not in (None, hints.n_frames):
            raise InputError(f"{tracks.where}: has {tracks.n_frames} frames. Leave out --frames.")
        tracks.check_ends_by(hints.n_frames, "--frames")
        tracks = tracks.lasting(hints.n_frames)
    return tracks


def as_result(tracks: PointTracks, reference: Frames, hints: Hints) -> tuple[Tracking, bool]:
    """The tracks as a result to score, and whether they have masks or only mark the reference's."""
    if tracks.masks is None:
        tracks = tracks.within(reference.shape, "the reference")
        if tracks.in_microns:
            tracks = _calibrated(tracks, hints, reference)
        if hints.masks is None:
            return on_reference(tracks, reference), False
        tracks = completed(tracks, hints)
    assert tracks.masks is not None
    return Tracking(tracks.masks, tracks.lineage, tracks.notes), True


def _calibrated(tracks: PointTracks, hints: Hints, masks: Frames | None) -> PointTracks:
    """The user's values come first, then the file's, then those that go with the masks."""
    known = Calibration(hints.spacing or tracks.spacing, hints.interval or tracks.interval)
    if isinstance(masks, FolderFrames | StackFrames):
        home = masks.paths[0].parent if isinstance(masks, FolderFrames) else masks.path
        known = calibrate(known, data_set_of(home), masks, None)
    if known.spacing is not None and len(known.spacing) != tracks.ndim:
        raise InputError(
            f"{tracks.where}: is {tracks.ndim}D, but the spacing is {list(known.spacing)}. Pass "
            f"--spacing {'Z,Y,X'[-2 * tracks.ndim + 1 :]}."
        )
    return replace(tracks, spacing=known.spacing, interval=known.interval).in_voxels()
