"""Whether images have one label for each cell, and giving them that where they do not."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ctc_io.core.arrays import Array, is_whole
from ctc_io.core.frames import DerivedFrames, Frames
from ctc_io.core.run_lengths import RunLengths
from ctc_io.errors import InputError, argument

log = logging.getLogger(__name__)

_SAMPLED_FRAMES = 5
_WHITE = (255, 65535)
# A map of classes has this many values at most. A greyscale image has more.
_CLASSES = 8


@dataclass(frozen=True)
class Look:
    """What one frame looks like."""

    values: list[int]
    pieces: int
    cells: int
    """The pieces that are large enough to be cells, and not crumbs of one."""
    is_greyscale: bool
    background: int | None
    """The value, if any, that fills the frame as a background does."""

    @classmethod
    def of(cls, runs: RunLengths) -> "Look":
        owner, size = runs.piece_sizes()
        largest = np.zeros(len(runs.labels), np.int64)
        np.maximum.at(largest, owner, size)
        is_cell = (size == largest[owner]) | ((5 * size >= largest[owner]) & (size >= 5))
        return cls(
            runs.labels.tolist(), len(size), int(is_cell.sum()), _is_grey(runs), _background(runs)
        )

    @property
    def shares_values(self) -> bool:
        """Whether it is beyond doubt that its values are not one for each cell."""
        if len(self.values) == 1 and self.pieces >= (3 if self.values[0] in _WHITE else 20):
            return True
        return self.cells >= max(8, 3 * len(self.values))


def _is_grey(runs: RunLengths) -> bool:
    """Grey levels are scattered over many small pieces each, or make up objects from crumbs."""
    owner, size = runs.piece_sizes(corners=True)
    if len(size) < 20 or len(runs.labels) <= _CLASSES:
        return False
    if np.median(np.bincount(owner)) >= 5 and np.median(size) < 12:
        return True
    if len(size) < 100 or size.mean() >= 2.5:
        return False
    # Markers of one voxel are small too, but do not touch.
    return len(size) > 4 * runs.relabel(np.ones_like(runs.labels)).pieces()[0]


def _background(runs: RunLengths) -> int | None:
    """A value that holds most of the frame's left and right edges."""
    width, rows = runs.plane[1], runs.depth * runs.plane[0]
    if min(runs.plane) < 32 or not len(runs.labels):
        return None
    x = runs.start % width
    at_edge = np.bincount(runs.cell, (x == 0).astype(int) + (x + runs.length == width))
    return int(runs.labels[at_edge.argmax()]) if at_edge.max() > 1.2 * rows else None


def check_is_mask(masks: Frames) -> None:
    """Raise if frames sampled over the movie are not made of cells; give a note if in doubt."""
    sampled = np.unique(np.linspace(0, len(masks) - 1, _SAMPLED_FRAMES).round().astype(int))
    looks = {t: look for t in sampled.tolist() if (look := Look.of(masks.runs(t))).values}
    for t in range(len(masks)):
        if looks:
            break
        if (look := Look.of(masks.runs(t))).values:
            looks[t] = look
    for t, look in looks.items():
        if look.is_greyscale:
            raise InputError(
                f"{masks.name(t)}: looks like a greyscale image, not a label mask: its "
                f"{len(look.values)} values lie in {look.pieces} separate pieces. Segment the "
                "images first, and give the masks."
            )
    for t, look in looks.items():
        if look.shares_values:
            raise InputError(f"{masks.name(t)}: {_shared(look)}. {_remedy(look)}")
    if doubt := _doubt(looks):
        t, text = doubt
        # The absolute path makes the note the same, and so shown once, however the file is opened.
        where = Path(masks.name(t)).absolute() if getattr(masks, "header", None) else masks.name(t)
        log.warning("%s: %s. %s", where, text, _remedy(looks[t]))


def _doubt(looks: dict[int, Look]) -> tuple[int, str] | None:
    """The frame that most suggests that values are not cells, and why."""
    for t, look in looks.items():
        if look.background is not None:
            return t, f"the value {look.background} surrounds the rest, but was taken as a cell"
    values = {value for look in looks.values() for value in look.values}
    if len(values) == 1 and (value := values.pop()) in _WHITE:
        return max(looks), f"looks like a binary image, and all of {value} was taken as one cell"
    # Any segmenter leaves a cell in two pieces now and then.
    extra = {t: (look.cells - len(look.values)) / len(look.values) for t, look in looks.items()}
    if extra and extra[worst := max(extra, key=extra.__getitem__)] >= 0.05:
        look = looks[worst]
        return worst, (
            f"has {look.cells} separate pieces of a cell's size under {len(look.values)} "
            f"label{'s' * (len(look.values) > 1)}, and the pieces of a label were taken as one cell"
        )
    return None


def _shared(look: Look) -> str:
    if len(look.values) == 1:
        return f"is a binary image: all its {look.pieces} objects have the value {look.values[0]}"
    return (
        f"{look.pieces} separate pieces share {len(look.values)} values, as in a map of classes, "
        "colours or lineages"
    )


def _remedy(look: Look) -> str:
    remedy = (
        f"Each cell needs a label of its own: {argument('relabel', True)} gives one to each "
        "connected piece"
    )
    if look.background is not None:
        return f"{remedy}, and {argument('background', look.background)} names the background."
    return f"{remedy}, and {argument('background')} names the values that are not cells."


class Pieces(DerivedFrames):
    """Each connected piece of one value under a label of its own, except for the `background`.

    Voxels are connected through their faces: a thin diagonal line must keep two cells apart.
    """

    def __init__(self, source: Frames, background: int | Sequence[int]) -> None:
        super().__init__(source)
        self._background, self.header = background, getattr(source, "header", None)

    def read(self, t: int) -> Array:
        from skimage.measure import label

        frame = self._source[t]
        if frame.dtype.kind not in "buif" or (
            frame.dtype.kind == "f" and not is_whole(frame).all()
        ):
            raise InputError(
                f"{self.name(t)}: holds values that are not whole numbers, so it is a greyscale "
                "image and not a mask. Segment or threshold the images first."
            )
        is_background = np.isin(frame, self._background)
        if not is_background.any():
            return label(frame.astype(np.int64), background=int(frame.min()) - 1, connectivity=1)
        value = frame.flat[is_background.argmax()]
        return label(np.where(is_background, value, frame), background=int(value), connectivity=1)
