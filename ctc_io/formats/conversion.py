"""From any format to any other."""

import logging
from pathlib import Path

from ctc_io._files.atomic import check_apart, check_free, staged_file, staged_folder
from ctc_io.core.lineage import Lineage
from ctc_io.core.tracking import Tracking
from ctc_io.errors import InputError
from ctc_io.formats.csv_write import write_csv
from ctc_io.formats.ctc_write import write_result
from ctc_io.formats.geff_write import write_geff
from ctc_io.formats.markers import RADIUS, MarkerFrames
from ctc_io.formats.masks import located
from ctc_io.formats.point_tracks import PointTracks
from ctc_io.formats.registry import SUFFIXES, Format, destination_format
from ctc_io.formats.source import Hints, completed, read_tracks
from ctc_io.formats.trackmate_write import write_trackmate

log = logging.getLogger(__name__)


def convert_tracks(
    source: Path,
    destination: Path,
    to: Format | None = None,
    hints: Hints = Hints(),  # noqa: B008 (frozen)
    *,
    force: bool = False,
) -> Lineage:
    """Write the source's tracks to the destination, and return their lineage."""
    to = to or destination_format(destination)
    _check_destination(destination, to, [source, hints.masks], force)
    tracks = read_tracks(source, hints.interval)
    check_apart(destination, *tracks.related)
    if tracks.masks is not None and hints.masks is not None:
        raise InputError(f"{source}: has masks of its own. Leave out --masks.")
    tracks = completed(tracks, hints)
    for note in tracks.notes:
        log.warning("%s: %s.", source, note)
    if to is Format.ctc:
        write_result(_with_masks(tracks), destination, force=force)
    elif to is Format.geff:
        with staged_folder(destination, force=force) as stage:
            write_geff(located(tracks), stage)
    else:
        tracks = located(tracks)
        with staged_file(destination) as stage:
            if to is Format.csv:
                write_csv(tracks, stage)
            else:
                write_trackmate(tracks, stage, f"{destination.stem}.tif")
    return tracks.lineage


def _with_masks(tracks: PointTracks) -> Tracking:
    if tracks.masks is not None:
        return Tracking(tracks.masks, tracks.lineage)
    markers = MarkerFrames(tracks)
    log.warning(
        "%s: has no masks, so each point is drawn as a marker of radius %d. Markers match no "
        "whole cell: to score the tracks, give this file itself to evaluate --results.",
        tracks.where,
        RADIUS,
    )
    if tracks.n_frames is None:
        log.warning("The movie ends with its last point. Pass --frames N if it is longer.")
    return Tracking(markers, tracks.lineage)


def _check_destination(
    destination: Path, to: Format, inputs: list[Path | None], force: bool
) -> None:
    for given in filter(None, inputs):
        # A CSV or an XML file may lie among the masks that it describes.
        beside_masks = (
            given.resolve() in destination.resolve().parents
            and SUFFIXES.get(destination.suffix.lower()) in (Format.csv, Format.trackmate)
            and to in (Format.csv, Format.trackmate)
        )
        if not beside_masks:
            check_apart(destination, given)
    if to in (Format.ctc, Format.geff):
        check_free(destination, force=force)
    elif destination.is_dir():
        raise InputError(f"{destination}: is a folder, but the output is a file. Name the file.")
    elif destination.exists() and not force:
        raise InputError(
            f"{destination}: exists. Choose a new name, or pass --force to replace it."
        )
