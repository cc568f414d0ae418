"""Which cells a movie has: the rows that detections and lineages share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctc_io.core.arrays import IntArray
from ctc_io.core.frames import counted


@dataclass(frozen=True, eq=False, repr=False)
class Cells:
    """One row per cell and frame, sorted by frame."""

    n_frames: int
    frame: IntArray
    label: IntArray

    def __len__(self) -> int:
        return len(self.frame)

    def __repr__(self) -> str:
        return f"{type(self).__name__}: {len(self):,} in {counted(self.n_frames, 'frame')}"

    @cached_property
    def _offsets(self) -> IntArray:
        return np.searchsorted(self.frame, np.arange(self.n_frames + 1))

    def in_frame(self, t: int) -> IntArray:
        """The rows of frame `t`."""
        return np.arange(self._offsets[t], self._offsets[t + 1])

    def rows(self, t: int, labels: IntArray) -> IntArray:
        """The row of each label in frame `t`, or -1 where there is none."""
        rows = self.in_frame(t)
        rows = rows[np.argsort(self.label[rows])]
        return np.append(rows, -1)[index_in(self.label[rows], labels)]


def index_in(ascending: IntArray, values: IntArray) -> IntArray:
    """The position of each value in an ascending array, or -1 where it is absent."""
    if len(ascending) == 0:
        return np.full(len(values), -1, np.int64)
    at = np.minimum(np.searchsorted(ascending, values), len(ascending) - 1)
    return np.where(ascending[at] == values, at, -1)
