"""Which events an example's reference allows."""

import numpy as np

from ctc_io.core.arrays import Array, BoolArray, IntArray
from ctc_io.core.matching import Matching
from densetrack.plus.bridges import LONGEST
from densetrack.plus.candidates import Candidates

# A reference that lacks more than this share of the volume is taken to label only some lineages.
_SPARSE = 0.1


class Labels:
    def __init__(self, matching: Matching, volume: Array) -> None:
        reference, match = matching.reference, np.append(matching.match, -1)
        self._match, self._covered = match, matching.n_covered
        self._parent = np.append(reference.predecessor, -1)

        # A merged cell stands for the one of its cells that was largest a frame before.
        rows = np.flatnonzero(matching.match >= 0)
        rows = rows[np.argsort(np.append(volume, 0)[match[self._parent[rows]]], kind="stable")]
        self._identity = np.full(len(volume), -1)
        self._identity[match[rows]] = rows

        mother = self._parent[self._identity]
        holder = self._identity[match[mother]]
        # Sisters that are merged in their first frame are a division seen late.
        late = (self._parent[holder] == self._parent[mother]) & (self._parent[mother] >= 0)
        real = (match[mother] >= 0) & ((holder == mother) | late)
        self._predecessor = np.append(np.where(real, match[mother], -1), -2)

        is_born = np.append(reference.parent_link, False)[self._identity]
        self._born = np.where(matching.n_covered > 1, False, is_born | (holder != mother))

        self._sparse = bool(np.average(self._identity < 0, weights=volume) > _SPARSE)
        goes_on = np.append(reference.n_successors > 0, False)[self._identity]
        self._fate_known = goes_on | (not self._sparse)
        self._false = np.append(self._identity < 0, True)
        self._origin_known = np.append((mother >= 0) | (not self._sparse), False)

    def allowed(self, candidates: Candidates) -> BoolArray:
        """(sources, END + 1). A known cell must take the event with most of its true links."""
        source, targets = candidates.source[:, None], candidates.event_targets
        right = self._predecessor[targets] == source
        possible = np.column_stack([candidates.possible, np.ones(len(source), bool)])
        count = np.where((right | (targets < 0)).all(axis=0) & possible, right.sum(axis=0), -1)
        unopposed = possible & ~self._origin_known[targets].any(axis=0)
        known = count == count.max(axis=1, keepdims=True)
        # Debris that stays may be followed, or small cells would be taught to end with it.
        known |= possible & self._false[source] & self._false[targets[0]] & (targets[1] < 0)
        return np.where(self._fate_known[source], known, unopposed)

    def links(self, source: IntArray, target: IntArray) -> Array:
        """Whether each pair is a link and, if so, one to a daughter. NaN where it is unknown."""
        right = self._predecessor[target] == source
        answers = np.column_stack([right, np.where(right, self._born[target], np.nan)])
        answers[self._false[source] & self._false[target]] = np.nan
        return self._where_known(source, target, answers)

    def suspects(self, pair: IntArray, single: IntArray, direction: int) -> Array:
        """Whether the one mask holds the cells of the two, and whether the two are one cell."""
        cells = np.flatnonzero(self._match[:-1] >= 0)
        steps = np.stack([self._match[self._parent[cells]], self._match[cells]])[::direction]
        count = len(self._covered)
        leads = np.isin(
            pair * count + single, steps[0] * count + steps[1] - (steps.min(0) < 0) * count**2
        )
        splits = leads.all(axis=0) & (self._covered[single] > 1)
        joins = (self._covered[pair].sum(axis=0) < 2) & (self._covered[single] > 0)
        joins &= leads.any(axis=0) | (self._covered[pair] == 0).all(axis=0)
        return np.column_stack([splits, joins]) * (np.nan if self._sparse else 1.0)

    def debris(self, rows: IntArray) -> Array:
        """Whether each mask is no cell. The classifier's second answer is not used."""
        return np.outer(self._covered[rows] == 0, [np.nan if self._sparse else 1, np.nan])

    def _where_known(self, source: IntArray, target: IntArray, answers: Array) -> Array:
        known = self._fate_known[source] | self._origin_known[target]
        return np.where(known[:, None], answers, np.nan)

    def bridges(self, source: IntArray, target: IntArray) -> Array:
        """Whether each bridge is right, and whether it is right and its cell was in no mask."""
        ancestor, unseen = self._identity[target], np.ones(len(source), bool)
        right = np.zeros((2, len(source)), bool)
        for _ in range(LONGEST):
            ancestor = self._parent[ancestor]
            reached = (ancestor >= 0) & (ancestor == self._identity[source])
            right |= [reached, reached & unseen]
            unseen &= self._match[ancestor] < 0
        return self._where_known(source, target, right.T)
