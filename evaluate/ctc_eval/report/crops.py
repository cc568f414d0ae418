"""Small pictures of a few cells among their neighbours, cut from a frame's runs."""

import base64
import io
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from PIL import Image

from ctc_io.core.arrays import Array, FloatArray, IntArray, ranges
from ctc_io.core.run_lengths import RunLengths

_MOST_PIXELS = 80
_GREYS = 5
# The background, the neighbours, and then the roles. Each has a second shade, for sisters.
_PALETTE = bytes.fromhex(
    "f6f7f9 d9dce1 c9cdd4 b9bec7 d1d5db c1c6ce 2a78c2 7db3e6 e0821e f3bd7f 9a4fb5 cba0dc"
)
TRUE_SOURCE, CLAIMED_SOURCE, UNLINKED = range(3)


@dataclass(frozen=True)
class Window:
    """A square in y and x, of which every `step`-th pixel is kept."""

    corner: IntArray
    side: int
    step: int

    @classmethod
    def around(cls, points: FloatArray, margin: float) -> "Window":
        low, high = points[:, -2:].min(axis=0), points[:, -2:].max(axis=0)
        extent = (high - low).max() + 2 * margin
        step = int(np.ceil(extent / _MOST_PIXELS))
        side = int(np.ceil(extent / step))
        return cls(np.rint((low + high - side * step) / 2).astype(np.int64), side, step)

    def place(self, point: FloatArray) -> list[float]:
        """x and y as shares of the side."""
        y, x = ((point[-2:] - self.corner) / self.step + 0.5) / self.side
        return [round(x, 3), round(y, 3)]


class Cropper:
    def __init__(self, runs: RunLengths) -> None:
        self._runs = runs
        rows, self._x = np.divmod(runs.start, runs.plane[1])
        self._z, self._y = np.divmod(rows, runs.plane[0])

    def crop(self, window: Window, depth: float, roles: Mapping[int, int]) -> str:
        """A PNG in base 64: one plane in grey, under the whole shadows of the labels in `roles`."""
        runs, picture = self._runs, np.zeros((window.side, window.side), np.uint8)
        y = self._y - window.corner[0]
        near = np.flatnonzero((y >= 0) & (y < window.side * window.step))
        near = near[y[near] % window.step == 0]
        plane = near[self._z[near] == round(depth)]
        self._paint(picture, window, plane, 1 + runs.cell[plane] % _GREYS)
        label, seen = runs.labels[runs.cell[near]], [0, 0, 0]
        for wanted, role in roles.items():
            own = near[label == wanted]
            self._paint(picture, window, own, np.full(len(own), 1 + _GREYS + 2 * role + seen[role]))
            seen[role] ^= 1
        image, file = Image.fromarray(picture), io.BytesIO()
        image.putpalette(_PALETTE)
        image.save(file, "png")
        return base64.b64encode(file.getvalue()).decode()

    def _paint(self, picture: Array, window: Window, which: IntArray, colour: Array) -> None:
        row, x = (
            (self._y[which] - window.corner[0]) // window.step,
            self._x[which] - window.corner[1],
        )
        first, stop = (
            np.clip(-(-end // window.step), 0, window.side)
            for end in (x, x + self._runs.length[which])
        )
        count = stop - first
        picture.reshape(-1)[ranges(row * window.side + first, count)] = colour.repeat(count)
