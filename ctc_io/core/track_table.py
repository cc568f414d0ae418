"""The challenge's track table: one row `L B E P` per track."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ctc_io import limits
from ctc_io.core.arrays import BoolArray, IntArray, is_whole
from ctc_io.core.cells import index_in
from ctc_io.errors import InputError, InvalidTracksError


@dataclass(frozen=True, eq=False)
class TrackTable:
    label: IntArray
    begin: IntArray
    end: IntArray
    parent: IntArray
    """The parent's label, or 0."""

    def __len__(self) -> int:
        return len(self.label)

    @property
    def parent_row(self) -> IntArray:
        """The row of each track's parent, or -1."""
        order = np.argsort(self.label)
        return np.append(order, -1)[index_in(self.label[order], self.parent)]

    @classmethod
    def from_rows(cls, rows: ArrayLike) -> "TrackTable":
        try:
            values = np.atleast_2d(np.asarray(rows, float))
        except (TypeError, ValueError):
            values = np.full((1, 1), np.nan)
        if values.size and (values.shape[1:] != (4,) or not is_whole(values).all()):
            raise InputError(
                "The track table needs rows of four whole numbers: label, first frame, last "
                "frame, parent (0 for none)."
            )
        return cls(*values.astype(np.int64).reshape(-1, 4).T)

    def write(self, path: Path) -> None:
        rows = np.column_stack([self.label, self.begin, self.end, self.parent]).tolist()
        path.write_bytes("".join("{} {} {} {}\n".format(*row) for row in rows).encode())

    def check(self, n_frames: int, where: str) -> None:
        """Raise for the first row that breaks a rule which needs no masks to check."""
        repeated = np.ones(len(self), bool)
        repeated[np.unique(self.label, return_index=True)[1]] = False
        parent_row = self.parent_row
        rules: list[tuple[BoolArray, str]] = [
            (self.label <= 0, "has no positive label. Number tracks from 1"),
            (repeated, "repeats a label. Keep one row per track"),
            (self.begin < 0, "begins before frame 0. Count frames from 0"),
            (self.begin > self.end, "ends before it begins. Correct it"),
            (
                self.end >= n_frames,
                f"goes past the last mask, frame {n_frames - 1}. Count frames from 0",
            ),
            (self.parent == self.label, "is its own parent. Use 0 for no parent"),
            (
                (self.parent != 0) & (parent_row < 0),
                "has a parent with no row. Add that row, or use 0 for no parent",
            ),
            (
                (parent_row >= 0) & (self.end[parent_row] >= self.begin),
                "begins before its parent has ended. End the parent first",
            ),
        ]
        for broken, text in rules:
            if broken.any():
                i = broken.argmax()
                row = f"{self.label[i]} {self.begin[i]} {self.end[i]} {self.parent[i]}"
                raise InvalidTracksError(f"{where}: the row '{row}' {text}.")
        # A lineage has an entry for every frame of every row.
        limits.check_frames(int(self.end.max(initial=0)) + 1, where)
        limits.check_cells(int(np.sum(self.end - self.begin + 1)), where)
