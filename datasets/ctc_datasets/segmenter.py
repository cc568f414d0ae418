"""What an imperfect segmenter would make of the true masks."""

from __future__ import annotations

import numpy as np
from numba import njit
from scipy import ndimage

from ctc_datasets.block import Box, Labels
from ctc_datasets.draws import Draws, Flags, Floats, Stream, dot
from ctc_datasets.recording import Recording
from ctc_io.errors import InputError

_PLACEMENT_TRIES = 20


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
        mask = _Mask(truth, len(cells.ids), np.array(settings.voxel))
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


class _Mask:
    """A frame being edited. Cells are named by row; edits to cells no longer intact do nothing."""

    def __init__(self, truth: Labels, count: int, voxel: Floats) -> None:
        self._labels = truth.copy()
        self._voxel = voxel
        self._last = count
        self._boxes: list[Box] = ndimage.find_objects(truth, count) if count else []
        self.intact: Flags = np.array([box is not None for box in self._boxes], np.bool_)
        # Cells count as touching across a gap of about a third of a width.
        self._touch = np.maximum(np.floor(0.35 / voxel + 0.5), 1).astype(np.int64)
        self._touch[0] *= truth.shape[0] > 1

    def erase(self, row: int) -> None:
        if self.intact[row]:
            view = self._labels[self._boxes[row]]
            view[view == row + 1] = 0
            self.intact[row] = False

    def closest_neighbour(self, row: int) -> int | None:
        """The intact cell that touches this one most."""
        view = self._labels[self._around(row)]
        near = view[self._grown(view == row + 1)]
        contact = np.bincount(near, minlength=self._last + 1)[1 : len(self.intact) + 1]
        contact *= self.intact
        contact[row] = 0
        return int(contact.argmax()) if contact.any() else None

    def join(self, row: int, other: int | None) -> None:
        """Give two cells one label, and fill the gap between them."""
        if other is None or not (self.intact[row] and self.intact[other]):
            return
        view = self._labels[self._around(row, other)]
        first, second = view == row + 1, view == other + 1
        view[second | (self._grown(first) & self._grown(second) & (view == 0))] = row + 1
        self.intact[[row, other]] = False

    def cut(self, row: int, axis: Floats, share: float) -> None:
        """Cut across `axis`, giving a new label to `share` of the cell."""
        if not self.intact[row]:
            return
        view = self._labels[self._boxes[row]]
        where = np.argwhere(view == row + 1)
        order = np.argsort(dot(where * self._voxel, axis), kind="stable")
        view[tuple(where[order[: int(share * len(order))]].T)] = self._new_label()
        self.intact[row] = False

    def add_false_cell(self, row: int, draws: Draws, ndim: int) -> None:
        """Put a blob on free background, as near to a cell as there is room."""
        start = np.array([(side.start + side.stop) / 2.0 for side in self._boxes[row]])
        radius = draws.between(0.35, 0.6)
        reach = radius / self._voxel
        for attempt in range(_PLACEMENT_TRIES):
            away = (1.0 + 0.4 * attempt) * draws.directions(1, ndim)[0]
            centre = np.floor(start + away / self._voxel)
            if (centre < 0).any() or (centre >= self._labels.shape).any():
                continue
            low = np.maximum(np.ceil(centre - reach), 0).astype(np.int64)
            high = np.floor(centre + reach).astype(np.int64) + 1
            view = self._labels[tuple(map(slice, low, high))]
            offset = (np.moveaxis(np.indices(view.shape), 0, -1) + low - centre) * self._voxel
            ball = dot(offset, offset) <= radius * radius
            free = ball & (view == 0)
            if free.sum() >= 0.8 * ball.sum():
                view[free] = self._new_label()
                return

    def roughen(self, rate: float, draws: Draws) -> None:
        """Move patches of outline in or out; each cell leans one way, so its volume is noisy."""
        depth, height, width = self._labels.shape
        patches = draws.uniform(depth, (height + 1) // 2, (width + 1) // 2)
        inward = 2.0 * rate * draws.uniform(self._last + 1)
        self._labels = _roughen(self._labels, patches, inward, 2.0 * rate - inward)

    def renumbered(self, draws: Draws) -> Labels:
        present = np.flatnonzero(np.bincount(self._labels.ravel(), minlength=self._last + 1)[1:])
        lookup = np.zeros(self._last + 1, np.uint16)
        lookup[present + 1] = draws.order(len(present)) + 1
        return lookup[self._labels]

    def _new_label(self) -> int:
        self._last += 1
        if self._last > np.iinfo(np.uint16).max:
            raise InputError("Too many segments for 16-bit labels; lower cells or the error rates.")
        return self._last

    def _around(self, *rows: int) -> Box:
        sides = zip(*(self._boxes[row] for row in rows), strict=True)
        return tuple(
            slice(max(min(s.start for s in side) - pad, 0), max(s.stop for s in side) + pad)
            for side, pad in zip(sides, self._touch.tolist(), strict=True)
        )

    def _grown(self, region: Flags) -> Flags:
        grown: Flags = ndimage.maximum_filter(region, size=tuple(2 * self._touch + 1))
        return grown


@njit(cache=True, nogil=True)
def _roughen(labels: Labels, patches: Floats, inward: Floats, outward: Floats) -> Labels:
    """In each plane, cells cede outline where `patches` is low, then gain where it is high."""
    depth, height, width = labels.shape
    for extending in (False, True):
        before, labels = labels, labels.copy()
        for z in range(depth):
            for y in range(height):
                for x in range(width):
                    own, patch = before[z, y, x], patches[z, y // 2, x // 2]
                    if (own == 0) != extending:
                        continue
                    for dy, dx in ((0, 1), (1, 0), (0, -1), (-1, 0)):
                        if not (0 <= y + dy < height and 0 <= x + dx < width):
                            continue
                        other = before[z, y + dy, x + dx]
                        moves = 1.0 - patch < outward[other] if extending else patch < inward[own]
                        if moves and other != own:
                            labels[z, y, x] = other
    return labels
