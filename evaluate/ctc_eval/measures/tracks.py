"""Measures of whole tracks: CT, TF, BC(i) and CCA."""

from typing import NamedTuple

import numpy as np

from ctc_eval.measures.facts import Facts
from ctc_io.core.arrays import BoolArray, IntArray
from ctc_io.core.lineage import Lineage

# The organisers round such a share of a track up, which shows past 1,000 frames.
_AS_GOOD_AS_WHOLE = 0.999


class _Tracks:
    """A lineage seen track by track. A track is known by its row in the table."""

    def __init__(self, lineage: Lineage) -> None:
        self.lineage, table = lineage, lineage.table()
        self.begin, self.end, self.parent = table.begin, table.end, table.parent_row
        self.length = table.end - table.begin + 1
        self.of_cell = np.searchsorted(table.label, lineage.track_id)
        self.cells: IntArray = np.argsort(self.of_cell, kind="stable")
        """All cells, one track after the other."""
        self._first = np.cumsum(self.length) - self.length
        self.last_cell = self.cells[self._first + self.length - 1]
        self.divides: BoolArray = lineage.n_successors[self.last_cell] > 1

    def cell(self, track: int, t: int) -> int:
        """The track's cell in frame `t`, or -1."""
        if not self.begin[track] <= t <= self.end[track]:
            return -1
        return self.cells[self._first[track] + t - self.begin[track]]

    def children(self, track: int) -> list[int]:
        return self.of_cell[self.lineage.successors(self.last_cell[track])].tolist()

    @property
    def cycle_lengths(self) -> IntArray:
        """The lengths of the tracks that both begin and end with a division, ascending."""
        return np.sort(self.length[self.divides & np.append(self.divides, False)[self.parent]])


class _Stretches(NamedTuple):
    """Unbroken stretches of a reference track that one result track matches uniquely."""

    reference: IntArray
    result: IntArray
    length: IntArray


def _tracks(facts: Facts) -> tuple[_Tracks, _Tracks]:
    return _Tracks(facts.matching.reference), _Tracks(facts.matching.result)


def _stretches(facts: Facts) -> _Stretches:
    reference, result = facts.once(_tracks)
    own = reference.of_cell[reference.cells]
    other = np.append(result.of_cell, -1)[facts.matching.to_result[reference.cells]]
    first = np.flatnonzero((np.diff(own, prepend=-2) != 0) | (np.diff(other, prepend=-2) != 0))
    length, matched = np.diff(first, append=len(own)), other[first] >= 0
    return _Stretches(own[first][matched], other[first][matched], length[matched])


def ct(facts: Facts) -> float | None:
    """CT = 2 × complete tracks / (reference tracks + result tracks)."""
    true, found = (side.length for side in facts.once(_tracks))
    if len(true) == 0:
        return None
    s = facts.once(_stretches)
    complete = np.sum((s.length == true[s.reference]) & (s.length == found[s.result]))
    return float(2 * complete / (len(true) + len(found)))


def tf(facts: Facts) -> float | None:
    """TF: the mean share of a reference track in its longest stretch, over those with one."""
    true, found = (side.length for side in facts.once(_tracks))
    if len(true) == 0:
        return None
    s = facts.once(_stretches)
    fraction = s.length / true[s.reference]
    fraction[fraction > _AS_GOOD_AS_WHOLE] = 1
    # The organisers go through reference tracks by label, and stop looking at a result track
    # once it has covered one of them wholly.
    stop = np.full(len(found), len(true))
    np.minimum.at(stop, s.result[fraction == 1], s.reference[fraction == 1])
    seen = s.reference <= stop[s.result]
    best = np.zeros(len(true))
    np.maximum.at(best, s.reference[seen], fraction[seen])
    return float(best[best > 0].mean()) if best.any() else 0.0


def cca(facts: Facts) -> float | None:
    """CCA = 1 − the largest gap between the two cumulative distributions of cycle length."""
    true, found = (side.cycle_lengths for side in facts.once(_tracks))
    if len(true) == 0:
        return None
    if len(found) == 0:
        return 0.0
    steps = np.union1d(true, found)
    a, b = (np.searchsorted(side, steps, side="right") / len(side) for side in (true, found))
    return float(1 - np.abs(a - b).max())


def bc(facts: Facts, tolerance: int) -> float | None:
    """BC(i): the F1 of divisions whose mothers and children all match, up to i frames apart."""
    (reference, result), matching = facts.once(_tracks), facts.matching
    if not reference.divides.any():
        return None

    def same(a: int, b: int) -> bool:
        t = max(reference.begin[a], result.begin[b])
        here, there = reference.cell(a, t), result.cell(b, t)
        in_time = abs(reference.begin[a] - result.begin[b]) <= tolerance
        return in_time and min(here, there) >= 0 and matching.to_result[here] == there

    def children_match(true: int, claimed: int) -> bool:
        ours, theirs = reference.children(true), result.children(claimed)
        return len(ours) == len(theirs) and all(any(same(a, b) for b in theirs) for a in ours)

    # Mothers must match in the last frame of one of them.
    pairs = set(_mothers_met(reference, result, matching.to_result, tolerance))
    pairs |= {p[::-1] for p in _mothers_met(result, reference, matching.to_reference, tolerance)}
    # In the order of their labels, each result division takes the first true one that is left.
    taken, credited = set(), set()
    for true, claimed in sorted(pairs, key=lambda pair: pair[::-1]):
        if claimed not in taken and true not in credited and children_match(true, claimed):
            taken.add(claimed)
            credited.add(true)
    return float(2 * len(credited) / (reference.divides.sum() + result.divides.sum()))


def _mothers_met(
    early: _Tracks, late: _Tracks, to_late: IntArray, tolerance: int
) -> list[tuple[int, int]]:
    """Mothers whose last cell matches a mother that ends at most `tolerance` frames later."""
    mother = np.flatnonzero(early.divides & (to_late[early.last_cell] >= 0))
    other = late.of_cell[to_late[early.last_cell[mother]]]
    near = late.divides[other] & (late.end[other] - early.end[mother] <= tolerance)
    return list(zip(mother[near].tolist(), other[near].tolist(), strict=True))
