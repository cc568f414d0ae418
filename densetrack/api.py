"""Tracking in one call."""

import hashlib
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from ctc_io.core.frames import RememberedFrames
from ctc_io.core.movie import Movie
from ctc_io.core.tracking import Tracking
from ctc_io.errors import InputError
from ctc_io.images.disk_frames import open_images
from ctc_io.images.greyscale import check_is_mask
from ctc_io.images.opening import read_movie
from ctc_io.tracker import Method, Tracker, run_tracker
from densetrack.plus.tracker import DenseTrackPlus


def track(
    masks: Any,
    *,
    spacing: Sequence[float] | None = None,
    interval: float | None = None,
    images: Any = None,
    channels: Mapping[str, Any] | None = None,
    axes: str | None = None,
    tracker: Tracker | None = None,
    **settings: Any,
) -> Tracking:
    """Link the cells in label masks into tracks and lineages.

    Parameters
    ----------
    masks : array, list of arrays or path
        Label images with the axes (t, [z,] y, x), or a folder or stack of them. 0 is background.
        Labels need not agree from one frame to the next.
    spacing : sequence of float, optional
        The voxel size in µm along ([z,] y, x). For a path, the default is what the files say.
    interval : float, optional
        The seconds between frames, with the same default.
    images : array, list of arrays or path, optional
        The raw images, for the trackers that use them.
    channels : dict, optional
        Images by name, such as `{"gfp": array}`. Each adds the columns `gfp_mean` and `gfp_total`
        to the table of cells. `"stack.tif:1"` is the second channel of a multi-channel file.
    axes : str, optional
        The axes of a stack on disk that does not name them, such as "TZYX".
    tracker : Tracker, optional
        Any tracker, such as `DenseTrack()` or `ctc_eval.tracker("laptrack")`. The default is
        `DenseTrackPlus`.
    **settings
        Arguments of `DenseTrackPlus`, such as `repair=True` or `weights="mine.safetensors"`.

    Returns
    -------
    Tracking
        The result, which gives tables, masks and graphs, and can be saved.

    Examples
    --------
    >>> import numpy as np
    >>> import densetrack
    >>> masks = np.zeros((4, 40, 60), np.uint16)
    >>> masks[:2, 16:24, 10:50] = 1  # one rod,
    >>> masks[2:, 16:24, 9:29], masks[2:, 16:24, 31:51] = 1, 2  # and then its daughters
    >>> result = densetrack.track(masks, spacing=(0.1, 0.1), interval=60)
    >>> result.tracks_table()[["track", "parent", "birth_s"]]
       track  parent  birth_s
    0      1       0        0
    1      2       1      120
    2      3       1      120
    """
    tracker = _chosen(tracker, settings)
    started = time.perf_counter()
    if _is_path(masks):
        found = read_movie(masks, spacing=spacing, interval=interval, axes=axes)
    else:
        found = Movie(masks, spacing=spacing, interval=interval)
        check_is_mask(found.masks)
    movie = Movie(
        # Each mask is read again for the tables and for saving.
        RememberedFrames(found.masks),
        images=open_images(Path(images), axes) if _is_path(images) else images,
        spacing=found.spacing,
        interval=found.interval,
        channels=channels,
        sources=[source for source in (masks, images) if _is_path(source)],
    )
    result = run_tracker(tracker, movie).of(movie)
    record = _described(tracker, movie.ndim) | {
        "input": {"masks": _recorded(masks), "images": _recorded(images), "axes": axes},
        "seconds": round(time.perf_counter() - started, 3),
    }
    return replace(result, record=record)


def _chosen(tracker: Tracker | None, settings: dict[str, Any]) -> Tracker:
    if tracker is None:
        return DenseTrackPlus(**settings)
    if isinstance(tracker, type) or not callable(tracker):
        raise InputError(
            f"`tracker` is {tracker!r}. Give a tracker that is ready to be called with a movie, "
            "such as densetrack.DenseTrack() or ctc_eval.tracker('laptrack')."
        )
    if settings:
        raise InputError(
            f"`{next(iter(settings))}` is no argument of track, and settings only reach the "
            "default tracker. Give yours its settings when you make it."
        )
    return tracker


def _is_path(source: object) -> bool:
    return isinstance(source, str | PathLike)


def _recorded(source: Any) -> str | None:
    return str(Path(source).absolute()) if _is_path(source) else None


def _described(tracker: Tracker, ndim: int) -> dict[str, Any]:
    """What the run record says of the tracker."""
    if not isinstance(tracker, Method):
        name = getattr(tracker, "__name__", type(tracker).__name__)
        return {"method": f"{tracker.__module__}:{name}", "name": name, "settings": {}}
    model = tracker.model_path(ndim)
    digest = hashlib.sha256(model.read_bytes()).hexdigest() if model.exists() else None
    return {
        "method": tracker.name,
        "name": tracker.name,
        "settings": tracker.settings(ndim).model_dump(mode="json"),
        "weights_sha256": digest,
        "seed": tracker.seed,
    }
