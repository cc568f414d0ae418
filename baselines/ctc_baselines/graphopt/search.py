"""Following each object's region of interest (ROI) to the candidates in the next frame."""

from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np

from ctc_baselines.graphopt.objects import Objects
from ctc_baselines.graphopt.settings import GraphOptSettings
from ctc_io.core.arrays import Array, FloatArray, IntArray
from ctc_io.core.frames import Frames


class Motion:
    """Shifts in the raw images, or in the masks' foreground if there are none."""

    def __init__(self, objects: Objects, images: Frames | None, window: int) -> None:
        self._objects, self._images = objects, images
        # Track ends that are carried over look back up to a window.
        self._frame = lru_cache(window + 1)(self._read)
        self._known: dict[tuple[float, ...], IntArray] = {}

    def shift(self, t: int, centre: FloatArray, size: FloatArray, whitening: float) -> FloatArray:
        """The shift from frame `t` to the next of the region of this size around `centre`."""
        spacing, shape = self._objects.spacing, self._objects.shape
        low = np.floor((centre - size / 2) / spacing + 0.5).clip(0, shape).astype(int)
        high = np.floor((centre + size / 2) / spacing + 1).clip(0, shape).astype(int)
        if (high <= low).any():
            return np.zeros_like(centre)
        key = (t, whitening, *low.tolist(), *high.tolist())
        if key not in self._known:
            crop = tuple(map(slice, low, high))
            before, after = self._frame(t)[crop], self._frame(t + 1)[crop]
            self._known[key] = phase_correlation(before, after, whitening)
        return self._known[key] * spacing

    def release(self) -> None:
        """Let go of the frames, and keep the shifts found so far."""
        self._frame.cache_clear()

    def _read(self, t: int) -> Array:
        if self._images is not None:
            return self._images[t]
        runs = self._objects.runs[t]
        return runs.relabel(np.ones_like(runs.labels)).to_array(np.uint8)


def phase_correlation(before: Array, after: Array, whitening: float) -> IntArray:
    """argmax F⁻¹(R / |R|^whitening), where R = conj(F before) · F after under a Hann window."""
    from scipy import fft

    hann = reduce(np.multiply.outer, [np.hanning(n + 2)[1:-1].astype("f4") for n in before.shape])
    size = np.array([fft.next_fast_len(n, real=True) for n in before.shape])
    first, second = (fft.rfftn(_standard(crop) * hann, size.tolist()) for crop in (before, after))
    cross = first.conj() * second
    correlation = fft.irfftn(cross / (np.abs(cross) + 1e-6) ** whitening, size.tolist())
    peak = np.array(np.unravel_index(correlation.argmax(), correlation.shape))
    return np.where(peak > size // 2, peak - size, peak)


def _standard(crop: Array) -> Array:
    """Scaled from 0 to 1. A camera's offset would only correlate the window with itself."""
    values = crop.astype(np.float32)
    values -= values.min()
    return values / (values.max() or 1)


@dataclass(frozen=True, eq=False)
class Source:
    """An object in its own frame, or the stand-in for it in a later frame that misses it."""

    row: int
    frame: int
    offset: FloatArray
    """How far the stand-in lies from the object."""

    def advanced(self, shift: FloatArray) -> "Source":
        return Source(self.row, self.frame + 1, self.offset + shift)


class Search:
    """The ROIs of a movie that has at least one object."""

    def __init__(self, objects: Objects, motion: Motion, settings: GraphOptSettings) -> None:
        self.objects, self._motion, self._whitening = objects, motion, settings.whitening
        cells = objects.cells
        extent = cells.box_max - cells.box_min
        default = settings.roi * np.median(extent[cells.frame == cells.frame[-1]], axis=0)
        self._size = np.maximum(default, 2 * extent)
        self.alpha = settings.appear_cost * float(default.max()) / 2

    def source(self, row: int, frame: int) -> Source:
        """The object of this row, followed as far as `frame`."""
        source = Source(row, int(self.objects.cells.frame[row]), np.zeros(self.objects.cells.ndim))
        while source.frame < frame:
            source = source.advanced(self.shift(source))
        return source

    def shift(self, source: Source) -> FloatArray:
        centre = self.objects.position[source.row] + source.offset
        return self._motion.shift(source.frame, centre, self._size[source.row], self._whitening)

    def candidates(self, source: Source, shift: FloatArray) -> IntArray:
        """The rows of the next frame whose boxes meet the ROI, before or after its shift."""
        cells, half = self.objects.cells, self._size[source.row] / 2
        rows = cells.in_frame(source.frame + 1)
        centres = self.objects.position[source.row] + source.offset + [[0 * shift], [shift]]
        meets = (cells.box_min[rows] < centres + half) & (cells.box_max[rows] > centres - half)
        return rows[meets.all(axis=-1).any(axis=0)]
