"""Mending the masks where the lineage shows a segmentation error."""

from collections import defaultdict
from functools import lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ctc_io.core.arrays import Array, IntArray
from ctc_io.core.detections import measure
from ctc_io.core.frames import RunFrames
from ctc_io.core.lineage import Lineage
from ctc_io.core.movie import Movie, by_row
from ctc_io.core.run_lengths import RunLengths
from ctc_io.core.tracking import Tracking
from densetrack.plus.bridges import LONGEST

# A cell is a merged one if it exceeds its usual volume by this share of the missing cell's.
_SWOLLEN = 0.5
_LEAST_FREE = 0.3


class _Guess(NamedTuple):
    """Where a cell should be in a frame, and its shape."""

    centre: Array
    covariance: Array
    volume: float

    def distance(self, points: Array) -> Array:
        offset = points - self.centre
        return np.sum(offset * np.linalg.solve(self.covariance, offset.T).T, axis=1)


def repair(movie: Movie, lineage: Lineage) -> Tracking:
    """Fill in or split off the cell under each bridge, and join fragments to their cells."""
    return _Repair(movie, lineage).run()


class _Repair:
    """While it works, a cell's label is its row + 1, and new cells are numbered on from there."""

    def __init__(self, movie: Movie, lineage: Lineage) -> None:
        self.movie, self.lineage, self.cells = movie, lineage, movie.detections
        self.spacing = np.array(movie.spacing)
        self.by_row = lru_cache(LONGEST + 1)(partial(by_row, movie))
        self.found: dict[int, list[int]] = defaultdict(list)
        """The new cells on each bridge, by the bridge's target."""
        self.next_label = len(self.cells) + 1

    def _voxels(self, row: int) -> IntArray:
        return self.by_row(int(self.cells.frame[row])).voxels_of(row + 1)

    def _between(self, rows: list[int], t: int) -> _Guess:
        """Interpolated between one cell before and one after, or as the only one given."""
        cells = self.cells
        weight = 1 / np.abs(cells.frame[rows] - t)
        columns = cells.centroid, cells.covariance, cells.volume
        centre, shape, volume = (np.average(c[rows], axis=0, weights=weight) for c in columns)
        return _Guess(centre, shape, float(volume))

    def _usual(self, row: int) -> _Guess | None:
        """What the rest of its track says that a cell should be."""
        lineage, before = self.lineage, self.lineage.predecessor[row]
        others = [before] if before >= 0 and lineage.n_successors[before] == 1 else []
        others += lineage.successors(row) if lineage.n_successors[row] == 1 else []
        return self._between(others, self.cells.frame[row]) if others else None

    def run(self) -> Tracking:
        cells, lineage = self.cells, self.lineage
        source, target = lineage.links
        gaps = (cells.frame[target] - cells.frame[source] > 1) & (lineage.n_successors[source] == 1)
        source, target = source[gaps], target[gaps]
        frames, changed = [], False
        for t in range(cells.n_frames):
            rows = cells.in_frame(t)
            loose = rows[(lineage.predecessor[rows] < 0) & (lineage.n_successors[rows] == 0)]
            spanning = np.flatnonzero((cells.frame[source] < t) & (t < cells.frame[target]))
            runs = self.by_row(t)
            if len(loose) or len(spanning):
                frame = runs.to_array(np.uint32)
                joined = [self._join(frame, row) for row in loose]
                filled = [self._fill(frame, t, source[k], target[k]) for k in spanning]
                changed |= any(joined) or any(filled)
                runs = RunLengths.from_array(frame)
            frames.append(runs)
        return self._relink(RunFrames(frames)) if changed else Tracking(self.movie.masks, lineage)

    def _join(self, frame: Array, row: int) -> bool:
        """Give a cell without links to the touching cell that lacks its volume."""
        voxels, volume = self._voxels(row), self.cells.volume
        steps = np.vstack([np.eye(frame.ndim, dtype=int), -np.eye(frame.ndim, dtype=int)])
        around = np.clip(voxels[:, None] + steps, 0, np.array(frame.shape) - 1).reshape(
            -1, frame.ndim
        )
        hosts = []
        for host in np.setdiff1d(frame[tuple(around.T)], [0, row + 1]) - 1:
            if usual := self._usual(host):
                alone, together = np.abs(
                    np.log([volume[host], volume[host] + volume[row]]) - np.log(usual.volume)
                )
                if together < alone / 2 and alone > 0.15:
                    hosts.append((together, host))
        if hosts:
            frame[tuple(voxels.T)] = min(hosts)[1] + 1
        return bool(hosts)

    def _fill(self, frame: Array, t: int, source: int, target: int) -> bool:
        guess = self._between([source, target], t)
        shift = np.rint((guess.centre - self.cells.centroid[source]) / self.spacing).astype(int)
        ghost = self._voxels(source) + shift
        size = len(ghost)
        ghost = ghost[((ghost >= 0) & (ghost < frame.shape)).all(axis=1)]
        under = frame[tuple(ghost.T)]
        voxels = self._split_off(frame, under, guess)
        if voxels is None:
            voxels = ghost[under == 0]
        if len(voxels) < _LEAST_FREE * size:
            return False
        frame[tuple(voxels.T)] = self.next_label
        self.found[target].append(self.next_label - 1)
        self.next_label += 1
        return True

    def _split_off(self, frame: Array, under: Array, guess: _Guess) -> IntArray | None:
        """The missing cell's part of a swollen cell that lies where it should be."""
        labels, counts = np.unique(
            under[(under > 0) & (under <= len(self.cells))], return_counts=True
        )
        for host in labels[np.argsort(-counts, kind="stable")].astype(int) - 1:
            usual = self._usual(host)
            if usual and self.cells.volume[host] - usual.volume > _SWOLLEN * guess.volume:
                voxels = self._voxels(host)
                voxels = voxels[frame[tuple(voxels.T)] == host + 1]
                nearer = guess.distance(voxels * self.spacing) < usual.distance(
                    voxels * self.spacing
                )
                if not nearer.all():
                    return voxels[nearer]
        return None

    def _relink(self, masks: RunFrames) -> Tracking:
        cells = measure(masks, self.movie.spacing)
        row = np.empty(self.next_label, np.int64)
        row[cells.label - 1] = np.arange(len(cells))
        assert self.lineage.confidence is not None
        lineage = self.lineage
        span = self.cells.frame - self.cells.frame[lineage.predecessor]
        born = lineage.parent_link & (span == 1)
        links = [
            (row[a], row[b], born[target], self.lineage.confidence[target])
            for source, target in zip(*self.lineage.links, strict=True)
            for a, b in pairwise([source, *self.found.get(target, []), target])
        ]
        source, target, parent, confidence = zip(*links, strict=True)
        return Tracking(
            masks, Lineage.from_links(cells, source, target, parent=parent, confidence=confidence)
        )
