"""Opening a movie: its masks, its raw images and its calibration."""

from collections.abc import Sequence
from pathlib import Path

from ctc_io._files.zips import unpacked
from ctc_io.core.movie import Movie
from ctc_io.images.calibration import Calibration, calibrate, data_set_of
from ctc_io.images.disk_frames import open_frames, open_images
from ctc_io.images.greyscale import check_is_mask

__all__ = ["calibrate", "data_set_of", "read_movie"]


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
