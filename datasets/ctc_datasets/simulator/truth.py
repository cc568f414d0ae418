"""Turn cell ids into CTC tracks, going by which cells own voxels in each frame."""

import numpy as np

from ctc_datasets.simulator.draws import Draws, Stream
from ctc_datasets.simulator.painting import Labels
from ctc_datasets.simulator.population import NO_MOTHER
from ctc_io.core.arrays import BoolArray, IntArray
from ctc_io.core.track_table import TrackTable
from ctc_io.errors import InputError

MAX_ABSENCE = 3
"""A cell unseen for more frames than this comes back with no parent."""


class Ledger:
    """The reference tracks so far.

    A track is an unbroken run of frames in which one cell is seen. Its parent is the cell's own
    earlier track, or else that of its nearest ancestor that was seen, so the table stays valid
    when cells leave the field, own no voxel, or divide twice between frames.
    """

    def __init__(self, mothers: list[int]) -> None:
        self._mothers = mothers
        self._latest: dict[int, int] = {}
        self._begin: list[int] = []
        self._end: list[int] = []
        self._parent: list[int] = []

    def enter(self, frame: int, ids: IntArray) -> Labels:
        """Note the cells seen in the next frame, and return their track labels."""
        labels = []
        for cell in ids.tolist():
            label = self._latest.get(cell, 0)
            if label and self._end[label - 1] == frame - 1:
                self._end[label - 1] = frame
            else:
                self._parent.append(self._predecessor(cell, frame))
                self._begin.append(frame)
                self._end.append(frame)
                label = self._latest[cell] = len(self._begin)
            labels.append(label)
        if len(self._begin) > np.iinfo(np.uint16).max:
            raise InputError("Too many tracks for 16-bit labels; lower cells or frames.")
        return np.array(labels, np.uint16)

    def table(self) -> TrackTable:
        """The rows of `man_track.txt`."""
        return TrackTable(
            label=np.arange(1, len(self._begin) + 1, dtype=np.int64),
            begin=np.array(self._begin, np.int64),
            end=np.array(self._end, np.int64),
            parent=np.array(self._parent, np.int64),
        )

    def _predecessor(self, cell: int, frame: int) -> int:
        while cell != NO_MOTHER and cell not in self._latest:
            cell = self._mothers[cell]
        label = self._latest.get(cell, 0)
        return label if label and frame - self._end[label - 1] - 1 <= MAX_ABSENCE else 0


class SomeLineages:
    """A sparse reference: a few cells of the first frame that has any, and their descendants."""

    def __init__(self, mothers: list[int], count: int, seed: int) -> None:
        self._mothers, self._count = mothers, count
        self._draws = Draws(seed, Stream.LINEAGES)
        self._chosen: set[int] = set()

    def covers(self, ids: IntArray) -> BoolArray:
        """Which of the cells that are seen in the next frame belong to them."""
        if not self._chosen:
            self._chosen = set(ids[self._draws.order(len(ids))[: self._count]].tolist())

        def belongs(cell: int) -> bool:
            while cell != NO_MOTHER and cell not in self._chosen:
                cell = self._mothers[cell]
            return cell != NO_MOTHER

        return np.array([belongs(cell) for cell in ids.tolist()], np.bool_)
