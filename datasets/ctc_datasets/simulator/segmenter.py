"""What an imperfect segmenter would make of the true masks."""

from __future__ import annotations

import numpy as np

from ctc_datasets.simulator.block import Labels
from ctc_datasets.simulator.draws import Draws, Stream
from ctc_datasets.simulator.edited_mask import EditedMask
from ctc_datasets.simulator.recording import Recording


class Segmenter:
    """Makes each frame's errors. A cell takes part in at most one, rough outlines aside."""

    def __init__(self, recording: Recording, seed: int) -> None:
        self._recording = recording
        self._settings = recording.settings
        self._draws = Draws(seed, Stream.SEGMENTATION)

    def segment(self, frame: int, truth: Labels) -> Labels:
        """Spoil a frame labelled by row + 1, and renumber it at random."""
        settings, draws = self._settings, self._draws
        cells = self._recording.snapshots[frame]
        mask = EditedMask(truth, len(cells.ids), np.array(settings.voxel))
        seen = np.flatnonzero(mask.intact)

        def some(rate: float) -> list[int]:
            return [int(row) for row in seen[draws.chance(rate, len(seen))]]

        for first, second in self._new_sisters(frame):
            if draws.between(0, 1) < settings.late:
                mask.join(first, second)
        for row in self._about_to_divide(frame):
            if draws.between(0, 1) < settings.early:
                mask.cut(row, cells.axis[row], draws.between(0.45, 0.55))
        for row in some(settings.missed):
            mask.erase(row)
        for row in some(settings.merged):
            mask.join(row, mask.closest_neighbour(row))
        for row in some(settings.split):
            mask.cut(row, cells.axis[row], draws.between(0.3, 0.7))
        for row in some(settings.spurious):
            mask.add_false_cell(row, draws, settings.ndim)
        if settings.rough:
            mask.roughen(settings.rough, draws)
        return mask.renumbered(draws)

    def _daughters(self, frame: int) -> dict[int, list[int]]:
        """Rows in `frame` of the cells born since the frame before, by their mother's row there."""
        snapshots, mothers = self._recording.snapshots, self._recording.mothers
        families: dict[int, list[int]] = {}
        if 0 < frame < len(snapshots):
            before = {cell: row for row, cell in enumerate(snapshots[frame - 1].ids.tolist())}
            for row, cell in enumerate(snapshots[frame].ids.tolist()):
                if mothers[cell] in before:
                    families.setdefault(before[mothers[cell]], []).append(row)
        return families

    def _new_sisters(self, frame: int) -> list[list[int]]:
        return [rows for rows in self._daughters(frame).values() if len(rows) == 2]

    def _about_to_divide(self, frame: int) -> list[int]:
        return list(self._daughters(frame + 1))
