"""Masks together with the lineage of their cells: a result, or a reference."""

from dataclasses import dataclass

import numpy as np

from ctc_io.core.arrays import BoolArray, IntArray
from ctc_io.core.frames import CutFrames, Frames, RelabelledFrames, as_frames
from ctc_io.core.lineage import Lineage
from ctc_io.core.run_lengths import RunLengths
from ctc_io.errors import InputError, InvalidTracksError


@dataclass(frozen=True, eq=False)
class Tracking:
    """What a CTC folder holds. A tracker returns one if it changed the masks or has notes."""

    masks: Frames
    lineage: Lineage
    notes: tuple[str, ...] = ()
    """What a reader must know to compare this result with others."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "masks", as_frames(self.masks))
        if len(self.masks) != self.lineage.cells.n_frames:
            raise InvalidTracksError(
                f"The lineage covers {self.lineage.cells.n_frames} frames, but there are "
                f"{len(self.masks)} masks. Build the lineage from these masks' detections."
            )

    def cut(self, start: int, stop: int | None) -> "Tracking":
        """The frames `start` to `stop` − 1, with the tracks cut at both ends."""
        stop = len(self.masks) if stop is None else stop
        if not 0 <= start < stop <= len(self.masks):
            raise InputError(
                f"{self.masks.name(0)}: this sequence has {len(self.masks)} frames, so the range "
                f"{start}:{stop} is empty or outside it. Give a range within 0:{len(self.masks)}."
            )
        return Tracking(
            CutFrames(self.masks, start, stop), self.lineage.cut(start, stop), self.notes
        )

    def keep(self, kept: BoolArray) -> "Tracking":
        """Only some rows of the lineage. The other cells are erased from the masks."""

        def labels(t: int, old: IntArray) -> IntArray:
            # A label with no row stays, so that `frame` still reports it.
            return old * stays[self.lineage.cells.rows(t, old)]

        stays = np.append(kept, True)
        return Tracking(RelabelledFrames(self.masks, labels), self.lineage.keep(kept), self.notes)

    def frame(self, t: int) -> tuple[RunLengths, IntArray]:
        """The runs of frame `t`, and the lineage's row for each of their labels.

        Raises if the mask and the lineage disagree on which cells the frame has.
        """
        runs, cells = self.masks.runs(t), self.lineage.cells
        rows, number = cells.rows(t, runs.labels), self.masks.first + t
        listed = cells.label[cells.in_frame(t)]
        if (rows < 0).any():
            raise InvalidTracksError(
                f"{self.masks.name(t)}: label {runs.labels[rows.argmin()]} is in frame {number}, "
                "but the track table has no row for it that covers this frame. Add or extend its "
                "row."
            )
        if len(rows) < len(listed):
            raise InvalidTracksError(
                f"{self.masks.name(t)}: label {np.setdiff1d(listed, runs.labels)[0]} is missing "
                f"from frame {number}, although its row in the track table covers it. End the "
                "track there; a cell that comes back is a new track whose parent is the old one."
            )
        return runs, rows
