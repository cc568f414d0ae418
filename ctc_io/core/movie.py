"""What a tracker is given."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ctc_io.core.detections import Detections, measure
from ctc_io.core.frames import Frames, as_frames, describe_shape
from ctc_io.core.run_lengths import RunLengths
from ctc_io.errors import InputError


class Movie:
    """Label masks over time, with raw images and calibration where there are any.

    `masks` and `images` are arrays with time as the first axis, lists of frames, or lazy frames.
    `spacing` is the voxel size along (z,) y, x, and `interval` the seconds between frames.
    """

    def __init__(
        self,
        masks: Any,
        *,
        images: Any = None,
        spacing: Sequence[float] | None = None,
        interval: float | None = None,
    ) -> None:
        self.masks: Frames = as_frames(masks)
        self.images: Frames | None = None if images is None else as_frames(images)
        self.spacing = (1.0,) * self.ndim if spacing is None else tuple(map(float, spacing))
        self.interval = interval
        if len(self.spacing) != self.ndim or not all(0 < s < math.inf for s in self.spacing):
            raise InputError(
                f"{self.masks.name(0)}: is {self.ndim}D, but the spacing is {list(self.spacing)}. "
                f"Give {self.ndim} positive numbers: {'Z,Y,X'[-2 * self.ndim + 1 :]}."
            )
        if interval is not None and not 0 < interval < math.inf:
            raise InputError(f"The frame interval is {interval}. Give a positive time in seconds.")
        if self.images is not None and (
            len(self.images) < len(self) or self.images.shape != self.shape
        ):
            raise InputError(
                f"{self.images.name(0)}: the raw images are {len(self.images)} frames of "
                f"{describe_shape(self.images.shape)}, but the masks are {len(self)} frames of "
                f"{describe_shape(self.shape)}. Give the images that the masks were made from."
            )

    def __len__(self) -> int:
        return len(self.masks)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one frame."""
        return self.masks.shape

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @cached_property
    def detections(self) -> Detections:
        """The measured cells. The masks are read on first use."""
        return measure(self.masks, self.spacing)


def by_row(movie: Movie, t: int) -> RunLengths:
    """Frame `t` with each cell numbered by its detection row, from 1."""
    runs = movie.masks.runs(t)
    return runs.relabel(movie.detections.rows(t, runs.labels) + 1)


def by_place(movie: Movie, t: int) -> RunLengths:
    """The same, counted from the frame's own first row."""
    runs = by_row(movie, t)
    return runs.relabel(np.arange(len(runs.labels)) + 1)
