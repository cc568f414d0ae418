"""Opening movies, results and references. Voxels are read later, frame by frame."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ctc_io.any_case import child
from ctc_io.archive import unpacked
from ctc_io.calibration import Calibration, find_calibration
from ctc_io.errors import InputError
from ctc_io.files import FolderFrames, StackFrames, open_frames, open_images, open_tracked
from ctc_io.frames import Frames
from ctc_io.greyscale import check_is_mask
from ctc_io.lineage import Lineage
from ctc_io.movie import Movie
from ctc_io.numbering import frame_files
from ctc_io.table import TrackTable
from ctc_io.tracking import Tracking
from ctc_io.write import RESULT_TABLE

log = logging.getLogger(__name__)

REFERENCE_TABLE = "man_track.txt"


def read_movie(
    masks: str | Path,
    *,
    images: str | Path | None = None,
    spacing: Sequence[float] | None = None,
    interval: float | None = None,
    axes: str | None = None,
) -> Movie:
    """Open a folder of label images, or one stack, whose `axes` may be given, such as "TZYX".

    A spacing or interval that is not given comes from a `meta.json` in or beside the masks'
    folder, or else from the images' own headers.
    """
    path = unpacked(Path(masks))
    frames = open_frames(path, axes)
    check_is_mask(frames)
    raw = None if images is None else open_images(Path(images), axes)
    given = Calibration(None if spacing is None else tuple(spacing), interval)
    found = calibrate(given, data_set_of(path), frames, raw)
    return Movie(frames, images=raw, spacing=found.spacing, interval=found.interval)


def calibrate(given: Calibration, data_set: Path, masks: Frames, raw: Frames | None) -> Calibration:
    """The calibration of masks that belong to the data set in this folder."""
    headers = [f.header for f in (masks, raw) if isinstance(f, FolderFrames | StackFrames)]
    return find_calibration(given, data_set, headers, len(masks.shape))


def data_set_of(masks: Path) -> Path:
    masks = masks.absolute()
    if child(masks, "meta.json").is_file():
        return masks
    return masks.parent.parent if masks.name.upper() in ("TRA", "SEG") else masks.parent


def read_tracking(folder: str | Path) -> Tracking:
    """Open a result (`01_RES`) or a reference (`01_GT` or `01_GT/TRA`)."""
    path = find_table(unpacked(Path(folder)))
    masks, table = open_tracked(path.parent), TrackTable.read(path)
    if isinstance(masks, FolderFrames) and (first := masks.first_number):
        text = "%s: is the first mask, so it is frame 0 here. The track table counts from %d."
        by_name = _counts_as_the_names(table, masks)
        log.warning(text, masks.paths[0].absolute(), first * by_name)
        if by_name:
            table = replace(table, begin=table.begin - first, end=table.end - first)
    return Tracking(masks, Lineage.from_table(table, len(masks), str(path)))


def _counts_as_the_names(table: TrackTable, masks: FolderFrames) -> bool:
    """Whether the table's frames are the numbers in the file names, rather than counted from 0.

    Only one reading can put the earliest track in the first mask that has cells. Every frame is
    checked against the table later, so a wrong choice cannot pass.
    """
    if not len(table):
        return False
    earliest = int(table.begin.min()) - masks.first_number
    return 0 <= earliest < len(masks) and len(masks.runs(earliest).labels) > 0


def find_table(folder: Path) -> Path:
    if not folder.exists():
        raise InputError(f"{folder}: does not exist. Check the path.")
    result, reference = child(folder, RESULT_TABLE), child(folder, REFERENCE_TABLE)
    if result.is_file() and reference.is_file():
        return reference if frame_files(folder)[0].name.lower().startswith("man_") else result
    for table in (result, reference, child(child(folder, "TRA"), REFERENCE_TABLE)):
        if table.is_file():
            return table
    raise InputError(
        f"{folder}: has no track table. Give a result folder with {RESULT_TABLE}, or a reference "
        f"folder with {REFERENCE_TABLE}."
    )
