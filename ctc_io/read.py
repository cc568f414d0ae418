"""Opening movies, results and references. Voxels are read later, frame by frame."""

from collections.abc import Sequence
from pathlib import Path

from ctc_io.calibration import Calibration, find_calibration
from ctc_io.errors import InputError
from ctc_io.files import FolderFrames, StackFrames, open_frames
from ctc_io.frames import Frames
from ctc_io.greyscale import check_is_mask
from ctc_io.lineage import Lineage
from ctc_io.movie import Movie
from ctc_io.table import TrackTable
from ctc_io.tracking import Tracking
from ctc_io.write import RESULT_TABLE

REFERENCE_TABLE = "man_track.txt"


def read_movie(
    masks: str | Path,
    *,
    images: str | Path | None = None,
    spacing: Sequence[float] | None = None,
    interval: float | None = None,
) -> Movie:
    """Open a folder of label images, or one stack.

    A spacing or interval that is not given comes from a `meta.json` in or beside the masks'
    folder, or else from the TIFF tags.
    """
    path = Path(masks)
    frames = open_frames(path)
    check_is_mask(frames)
    raw = None if images is None else open_frames(Path(images))
    given = Calibration(None if spacing is None else tuple(spacing), interval, "given")
    found = calibrate(given, _data_set_of(path), frames, raw)
    return Movie(frames, images=raw, spacing=found.spacing, interval=found.interval)


def calibrate(given: Calibration, data_set: Path, masks: Frames, raw: Frames | None) -> Calibration:
    """The calibration of masks that belong to the data set in this folder."""
    files = [f.paths[0] for f in (masks, raw) if isinstance(f, FolderFrames)]
    files += [f.path for f in (masks, raw) if isinstance(f, StackFrames)]
    return find_calibration(given, data_set, files, len(masks.shape))


def _data_set_of(masks: Path) -> Path:
    masks = masks.absolute()
    if (masks / "meta.json").is_file():
        return masks
    return masks.parent.parent if masks.name in ("TRA", "SEG") else masks.parent


def read_tracking(folder: str | Path) -> Tracking:
    """Open a result (`01_RES`) or a reference (`01_GT` or `01_GT/TRA`)."""
    table = find_table(Path(folder))
    masks = open_frames(table.parent)
    return Tracking(masks, Lineage.from_table(TrackTable.read(table), len(masks), str(table)))


def find_table(folder: Path) -> Path:
    if not folder.exists():
        raise InputError(f"{folder}: does not exist. Check the path.")
    for table in (
        folder / RESULT_TABLE,
        folder / REFERENCE_TABLE,
        folder / "TRA" / REFERENCE_TABLE,
    ):
        if table.is_file():
            return table
    raise InputError(
        f"{folder}: has no track table. Give a result folder with {RESULT_TABLE}, or a reference "
        f"folder with {REFERENCE_TABLE}."
    )
