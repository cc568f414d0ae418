"""Segmentation errors that last several frames. They are planned first, over the whole movie."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctc_datasets.simulator.draws import Draws, Stream, dot
from ctc_datasets.simulator.edited_mask import EditedMask
from ctc_datasets.simulator.population import NO_MOTHER
from ctc_io.core.arrays import FloatArray, IntArray

# Some segmenters join two cells without filling the gap between them.
_FILLED = 0.7
_POLES_TOUCH = 1.0
_SPECK_PLACES = 8


@dataclass(frozen=True)
class Frame:
    """The cells of one frame. Vectors are z, y, x, in cell widths, from the first voxel."""

    ids: IntArray
    centre: FloatArray
    axis: FloatArray
    reach: FloatArray
    """From the centre to a pole."""
    stage: FloatArray
    """How far the stage has moved the cells since the first frame."""

    @cached_property
    def row(self) -> dict[int, int]:
        """The row of each id."""
        return {cell: row for row, cell in enumerate(self.ids.tolist())}


class LastingErrors:
    """Each `plan_` method adds errors at random until they make up a share of all masks.

    A cell has one error at a time, which ends when it divides.
    """

    def __init__(
        self, frames: Sequence[Frame], mothers: Sequence[int], ndim: int, longest: int, seed: int
    ) -> None:
        self._frames, self._mothers, self._ndim, self._longest = frames, mothers, ndim, longest
        self._draws = Draws(seed, Stream.LASTING_ERRORS)
        self._cells = [(t, cell) for t, frame in enumerate(frames) for cell in frame.ids.tolist()]
        self._taken: set[tuple[int, int]] = set()
        self._joins: dict[int, list[tuple[int, int, bool]]] = defaultdict(list)
        self._cuts: dict[int, list[tuple[int, FloatArray, float]]] = defaultdict(list)
        self._specks: dict[int, list[tuple[FloatArray, float]]] = defaultdict(list)

    def apply(self, t: int, mask: EditedMask, voxel: FloatArray) -> None:
        """Make the errors of frame `t`. `voxel` is in cell widths."""
        for row, other, fill in self._joins[t]:
            mask.fuse(row, other, fill=fill)
        for row, axis, share in self._cuts[t]:
            mask.cut(row, axis, share)
        for places, radius in self._specks[t]:
            for place in places:
                if mask.add_blob(np.rint(place / voxel), radius):
                    break

    def plan_sisters(self, share: float, ages: Sequence[int]) -> None:
        """Sisters share a mask, from one of these numbers of frames after their birth."""
        daughters: dict[int, dict[int, int]] = defaultdict(dict)
        for t, cell in self._cells:
            daughters[self._mothers[cell]].setdefault(cell, t)
        starts = [
            (max(born.values()) + age, *born)
            for mother, born in daughters.items()
            if mother != NO_MOTHER and len(born) == 2
            for age in ages
        ]
        self._spend(share, starts, self._join)

    def plan_neighbours(self, share: float) -> None:
        """A cell shares a mask with the one whose pole is nearest to its own."""

        def join_nearest(t: int, cell: int) -> int:
            frame = self._frames[t]
            arm = frame.axis * frame.reach[:, None]
            poles = np.stack([frame.centre - arm, frame.centre + arm])
            offset = poles - poles[self._draws.index(2), frame.row[cell]]
            distance = dot(offset, offset).min(axis=0)
            distance[frame.row[cell]] = np.inf
            if distance.min() > _POLES_TOUCH:
                return 0
            return self._join(t, cell, int(frame.ids[distance.argmin()]))

        self._spend(share, self._cells, join_nearest)

    def plan_cuts(self, share: float) -> None:
        """A cell is cut across, at about the same place in each frame."""

        def cut(start: int, cell: int) -> int:
            part, frames = self._draws.between(0.25, 0.75), list(self._claim(start, cell))
            axis = np.ones(3)
            for t in frames:
                frame = self._frames[t]
                own = frame.axis[frame.row[cell]]
                axis = own if dot(own, axis) >= 0 else -own  # a measured axis has no direction
                wobble = self._draws.between(-0.03, 0.03)
                self._cuts[t].append((frame.row[cell], axis, part + wobble))
            return len(frames)

        self._spend(share, self._cells, cut)

    def plan_specks(self, share: float, longest: int) -> None:
        """Debris lies near the cells. Where it is overgrown, another speck takes its place."""

        def add_speck(start: int, cell: int) -> int:
            draws, first = self._draws, self._frames[start]
            away = draws.between(1, 3) * np.arange(1, _SPECK_PLACES + 1)[:, None]
            away = away * draws.directions(_SPECK_PLACES, self._ndim)
            places = first.centre[first.row[cell]] - first.stage + away
            radius = draws.between(0.1, 0.4)
            frames = range(start, min(start + self._duration(longest), len(self._frames)))
            for t in frames:
                seen = radius * draws.between(0.85, 1.15)
                self._specks[t].append((places + self._frames[t].stage, seen))
            return len(frames)

        self._spend(share, self._cells, add_speck)

    def _spend(
        self, share: float, starts: Sequence[tuple[int, ...]], begin: Callable[..., int]
    ) -> None:
        """Begin errors at random starts. `begin` says for how many frames each lasts."""
        left = self._draws.count(share * len(self._cells))
        for k in self._draws.order(len(starts)).tolist():
            if left <= 0:
                return
            left -= begin(*starts[k])

    def _join(self, start: int, cell: int, other: int) -> int:
        fill, frames = self._draws.between(0, 1) < _FILLED, list(self._claim(start, cell, other))
        for t in frames:
            row = self._frames[t].row
            self._joins[t].append((row[cell], row[other], fill))
        return len(frames)

    def _claim(self, start: int, *cells: int) -> Iterator[int]:
        """The frames of a new error: from `start`, while its cells exist and have no other."""
        for t in range(start, min(start + self._duration(self._longest), len(self._frames))):
            if any(cell not in self._frames[t].row or (t, cell) in self._taken for cell in cells):
                return
            self._taken.update((t, cell) for cell in cells)
            yield t

    def _duration(self, longest: int) -> int:
        """As real merges: a third last one frame, a third two or three, and a third longer."""
        low, high = ((1, 1), (2, 3), (5, longest))[self._draws.index(3 if longest >= 5 else 2)]
        return min(low + self._draws.index(high - low + 1), longest)
