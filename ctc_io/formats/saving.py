"""A result folder of ours: the challenge's files, with the tables and the run record."""

import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ctc_io._files.atomic import check_apart, staged_folder
from ctc_io._files.columns import write_columns
from ctc_io._files.record import is_our_result, read_record, write_record
from ctc_io.cell_tables import LINKS_TABLE, write_tables
from ctc_io.core.arrays import FloatArray
from ctc_io.core.frames import Frames
from ctc_io.core.lineage import Lineage
from ctc_io.core.movie import Movie, in_microns
from ctc_io.core.tables import links_columns
from ctc_io.core.tracking import Tracking
from ctc_io.errors import InputError
from ctc_io.formats.ctc_write import width_note, write_files
from ctc_io.images.calibration import Calibration, calibrate, data_set_of, recorded_calibration
from ctc_io.images.opening import open_channels

log = logging.getLogger(__name__)

_LINK_ENDS = ("from_frame", "from_track", "frame", "track")
_RECORD_HEAD = ("format", "version", "created", "platform", "versions")


def save_tracking(
    tracking: Tracking,
    folder: Path,
    *,
    force: bool = False,
    tables: bool = True,
    clock: Callable[[], float] | None = None,
) -> dict[str, Any]:
    """Write the folder, and give its record. `clock` tells the run's seconds after the writing."""
    check_apart(folder, *tracking.sources)
    with staged_folder(folder, force=force, ours=is_our_result) as stage:
        write_files(tracking, stage)
        if tracking.lineage.confidence is not None:
            write_columns(stage / LINKS_TABLE, links_columns(tracking))
        if tables:
            write_tables(tracking, stage)
        record = {**tracking.record, "frames": len(tracking.masks)}
        calibration = {"spacing": tracking.spacing, "interval": tracking.interval}
        record["input"] = record.get("input", {}) | calibration
        if clock is not None:
            record["seconds"] = round(clock(), 3)
        notes = filter(None, [*tracking.notes, width_note(tracking.lineage)])
        record["notes"] = list(dict.fromkeys(notes))
        write_record(stage, "densetrack result", record)
    return record


def with_saved_extras(tracking: Tracking, home: Path, given: Calibration) -> Tracking:
    """Add what the folder with the track table knows beyond the challenge's own files."""
    record = read_record(home, "densetrack result") or {}
    calibration = _calibration(home, tracking.masks, given)
    return replace(
        tracking,
        lineage=replace(tracking.lineage, confidence=_confidences(home, tracking.lineage)),
        spacing=calibration.spacing or (),
        interval=calibration.interval,
        channels=_channels(record, tracking.masks),
        sources=(home,),
        record={key: value for key, value in record.items() if key not in _RECORD_HEAD},
    )


def _calibration(home: Path, masks: Frames, given: Calibration) -> Calibration:
    """The user's spacing and interval, else the run record's, else those beside the masks."""
    used, spacing = recorded_calibration(home), given.spacing
    if used.spacing and len(used.spacing) == len(masks.shape) and in_microns(used.spacing):
        spacing = spacing or used.spacing
    interval = used.interval if given.interval is None else given.interval
    known = Calibration(spacing, interval)
    try:
        return calibrate(known, data_set_of(home), masks, None)
    except InputError as error:  # the tracks are sound without it, and every column names its unit
        log.warning("The calibration beside the masks is not used. %s", error)
        return known


def _channels(record: dict[str, Any], masks: Frames) -> dict[str, Frames]:
    """The channels that were measured, if their files are still where the record says."""
    try:
        paths, axes = dict(record["input"]["channels"]), record["input"].get("axes")
    except (LookupError, TypeError, ValueError):
        return {}
    channels: dict[str, Frames] = {}
    for name, path in paths.items():
        try:
            if path is None:
                raise InputError("It was given as an array.")
            channels |= Movie(masks, channels=open_channels({name: str(path)}, axes)).channels
        except InputError as error:
            log.warning("The channel %s cannot be measured again. %s", name, error)
    return channels


def _confidences(home: Path, lineage: Lineage) -> FloatArray | None:
    """Those of `links.csv`, if it lists exactly this lineage's links, in any order."""
    path = home / LINKS_TABLE
    if not path.is_file():
        return None
    from ctc_io.formats.sheet import Sheet

    frame, track, (source, target) = lineage.cells.frame, lineage.track_id, lineage.links
    links = np.column_stack([frame[source], track[source], frame[target], track[target]])
    try:
        sheet = Sheet.with_titles(path, [*_LINK_ENDS, "confidence"])
        listed = np.column_stack([sheet.whole(title) for title in _LINK_ENDS])
        confidence = sheet.numbers("confidence")
    except InputError as error:
        log.warning("The confidences are left out. %s", error)
        return None
    order = np.lexsort((listed[:, 3], listed[:, 2]))
    if not np.array_equal(listed[order], links) or (np.abs(confidence - 0.5) > 0.5).any():
        text = "%s: has other links than the track table, or confidences outside 0 to 1, so the "
        log.warning(text + "confidences are left out.", path)
        return None
    of_row = np.full(len(frame), np.nan)
    of_row[target] = confidence[order]
    return of_row
