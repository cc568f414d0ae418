"""Matching a result's cells to a reference's, by the challenge's rule: |R ∩ S| > |R| / 2."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ctc_io.core.arrays import BoolArray, FloatArray, IntArray
from ctc_io.core.frames import describe_shape, map_frames
from ctc_io.core.lineage import Lineage
from ctc_io.core.run_lengths import RunLengths
from ctc_io.core.tracking import Tracking
from ctc_io.errors import CtcError, InvalidTracksError, argument


class Counts(NamedTuple):
    """AOGM's six error counts."""

    NS: int
    """Splits needed: a result cell that covers m reference cells counts m − 1."""
    FN: int
    FP: int
    ED: int
    EA: int
    EC: int

    @property
    def of_links(self) -> int:
        """The cost in TRA_edge."""
        return self.ED + self.EA + self.EC


def saved(cost: float, from_nothing: float) -> float | None:
    """A score: the share that a result saves of the cost of building the reference from nothing."""
    return float(1 - min(cost, from_nothing) / from_nothing) if from_nothing else None


@dataclass(frozen=True, eq=False)
class Matching:
    """Two lineages and which of their cells are the same. Everything is indexed by their rows."""

    reference: Lineage
    result: Lineage
    match: IntArray
    """For each reference cell, the result cell that covers it, or -1."""
    positions: tuple[FloatArray, FloatArray] | None = None
    """The centroids of the reference's cells and of the result's, in voxels, if asked for."""

    @cached_property
    def n_covered(self) -> IntArray:
        """For each result cell, the number of reference cells that it covers."""
        return np.bincount(self.match[self.match >= 0], minlength=len(self.result.cells))

    @cached_property
    def to_result(self) -> IntArray:
        """`match`, with -1 also where the result cell covers several reference cells."""
        return np.where(np.append(self.n_covered, 0)[self.match] == 1, self.match, -1)

    @cached_property
    def to_reference(self) -> IntArray:
        """For each result cell, the one reference cell that it covers, or -1."""
        inverse = np.full(len(self.result.cells), -1, np.int64)
        rows = np.flatnonzero(self.to_result >= 0)
        inverse[self.to_result[rows]] = rows
        return inverse

    @cached_property
    def shared_links(self) -> BoolArray:
        """For each reference cell, whether the link that leads to it is in the result too."""
        here, before = self.to_result, np.append(self.to_result, -1)[self.reference.predecessor]
        return (before >= 0) & (np.append(self.result.predecessor, -1)[here] == before)

    @cached_property
    def missing_links(self) -> IntArray:
        """EA: the reference cells whose link the result does not supply."""
        return np.flatnonzero((self.reference.predecessor >= 0) & ~self.shared_links)

    @cached_property
    def wrong_kind_links(self) -> IntArray:
        """EC: the reference cells whose link the result has, but as the other kind."""
        rows = np.flatnonzero(self.shared_links)
        differs = self.reference.parent_link[rows] != self.result.parent_link[self.match[rows]]
        return rows[differs]

    @cached_property
    def spurious_links(self) -> IntArray:
        """ED: the result cells whose link joins two uniquely matched, but unrelated, cells."""
        source, target = self.result.links
        before, here = self.to_reference[source], self.to_reference[target]
        expected = np.append(self.reference.predecessor, -1)[here]
        return target[(before >= 0) & (here >= 0) & (expected != before)]

    @cached_property
    def shared_successors(self) -> IntArray:
        """For each reference cell, how many of the links that leave it are in the result too."""
        return np.bincount(self.reference.predecessor[self.shared_links], minlength=len(self.match))

    @cached_property
    def counts(self) -> Counts:
        return Counts(
            NS=int(np.maximum(self.n_covered - 1, 0).sum()),
            FN=int(np.sum(self.match < 0)),
            FP=int(np.sum(self.n_covered == 0)),
            ED=len(self.spurious_links),
            EA=len(self.missing_links),
            EC=len(self.wrong_kind_links),
        )

    def true_links(self) -> Lineage:
        """The reference's links, copied onto the result's cells where both ends match uniquely."""
        source, target = self.reference.links
        before, here = self.to_result[source], self.to_result[target]
        kept = (before >= 0) & (here >= 0)
        return Lineage.from_links(
            self.result.cells,
            before[kept],
            here[kept],
            parent=self.reference.parent_link[target[kept]],
        )


def match(reference: Tracking, result: Tracking) -> Matching:
    (outcome,) = match_all(reference, [result])
    if isinstance(outcome, CtcError):
        raise outcome
    return outcome


def match_all(
    reference: Tracking, results: Sequence[Tracking], *, locate: bool = False
) -> list[Matching | CtcError]:
    """Match several results in one pass over the reference, frame by frame.

    A faulty result gets its first error in place of a matching. A faulty reference raises.
    """
    faults = [_misfit(reference, result) for result in results]
    matches = [np.full(len(reference.lineage.cells), -1, np.int64) for _ in results]
    here, *there = (
        np.empty((len(side.lineage.cells) * locate, len(side.masks.shape)))
        for side in (reference, *results)
    )

    def read(side: Tracking, t: int, positions: FloatArray) -> tuple[RunLengths, IntArray]:
        runs, rows = side.frame(t)
        if locate:
            positions[rows] = runs.centroids()
        return runs, rows

    def match_frame(t: int) -> dict[int, CtcError]:
        runs, rows = read(reference, t, here)
        found = {}
        for k, result in enumerate(results):
            if faults[k] is None:
                try:
                    result_runs, result_rows = read(result, t, there[k])
                except CtcError as error:
                    found[k] = error
                else:
                    matches[k][rows] = np.append(result_rows, -1)[runs.covered_by(result_runs)[0]]
        return found

    for found in map_frames(match_frame, len(reference.masks)):
        for k, error in found.items():
            faults[k] = faults[k] or error
    return [
        faults[k]
        or Matching(
            reference.lineage, result.lineage, matches[k], (here, there[k]) if locate else None
        )
        for k, result in enumerate(results)
    ]


def _misfit(reference: Tracking, result: Tracking) -> CtcError | None:
    ours, theirs = result.masks, reference.masks
    if len(ours) != len(theirs):
        common = min(len(ours), len(theirs))
        return InvalidTracksError(
            f"{ours.name(len(ours) - 1)}: the result has {len(ours)} frames, but the reference "
            f"has {len(theirs)}, so frame {common} is on one side only. Pass "
            f"{argument('frames', (0, common), f'0:{common}')} to score the frames that both have."
        )
    if ours.shape != theirs.shape:
        return InvalidTracksError(
            f"{ours.name(0)}: frame 0 has the shape {describe_shape(ours.shape)}, but the "
            f"reference's has {describe_shape(theirs.shape)}. Check that both are of the same "
            "sequence, and that the result was not cropped or resized."
        )
    return None
