"""What DenseTrack+ makes of a movie once some of its links are known."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ctc_io.core.arrays import Array, IntArray
from ctc_io.core.detections import Detections
from ctc_io.core.lineage import Lineage
from densetrack.plus.candidates import END, LINKS, Candidates
from densetrack.plus.competition import LIMITS
from densetrack.plus.linking import State, believe, conclude
from densetrack.plus.mending.given_masks import largest_pieces, on_given_masks
from densetrack.plus.model import PASSES, Networks
from densetrack.plus.passes import Scored

_NEVER, _SURELY = -100.0, 8.0
"""Log-odds."""
_ROUNDS = 2
_FREE = -2


@dataclass(frozen=True, eq=False)
class Opinion:
    lineage: Lineage
    """The likeliest one. It bridges the frames in which a cell was missed or shared a mask."""
    probability: csr_array
    """(masks, masks): that the row's cell comes from the column's."""


class Solver:
    """Tracks the masks once, and then again around each set of known links."""

    def __init__(
        self, masks: Detections, shape: Sequence[int], spacing: Sequence[float], networks: Networks
    ) -> None:
        self._masks, self._networks = masks, networks
        self._inferred, self._state = believe(masks, shape, spacing, networks)
        self._mask = largest_pieces(masks, self._inferred)
        """For each inferred cell, the mask that stands for it."""
        self._is_alone = np.bincount(self._mask)[self._mask] == 1
        # Debris, a small piece and a mask of several cells are no one cell. Nor is the row -1.
        self._cell = np.full(len(masks) + 1, -1)
        self._cell[self._mask[self._is_alone]] = np.flatnonzero(self._is_alone)

    def given(self, source: IntArray, target: IntArray) -> Opinion:
        """The links are rows of the masks. A -1 says that the other end has no link that way.

        Only links between masks that it takes for one cell each are sure to be in the opinion.
        """
        state = self._state
        if len(source) and state.scored is not None:
            state = self._pinned(state, source, target)
            # The known links change the flow, and with it the odds of the cells around them.
            for _ in range(_ROUNDS):
                state = self._pinned(state.after(self._networks[PASSES[-1]]), source, target)
        links = conclude(state, self._networks, "all")
        lineage = on_given_masks(self._masks, self._inferred, links, bridge=True)
        return Opinion(lineage, self._probabilities(state.scored, lineage))

    def _pinned(self, state: State, source: IntArray, target: IntArray) -> State:
        assert state.scored is not None
        old, log_odds = state.scored.candidates, state.scored.log_odds.copy()
        found = Candidates(old.source, old.target.copy(), old.daughters.copy())
        i, j = self._cell[source], self._cell[target]
        span = np.where(source < 0, 0, self._masks.frame[target] - self._masks.frame[source])

        direct = (i >= 0) & (j >= 0) & (span == 1)
        required = defaultdict(list)
        for k, cell in zip(np.searchsorted(found.source, i[direct]), j[direct], strict=True):
            required[k].append(cell)
        for k, cells in required.items():
            _require(found[k : k + 1], log_odds[k], np.unique(cells)[:2])

        origin, skips = np.full(len(self._mask) + 1, _FREE), np.zeros(len(self._mask) + 1, bool)
        origin[j[j >= 0]], skips[j[j >= 0]] = source[j >= 0], span[j >= 0] > 1
        reached, own = found.event_targets[:, :, :END], found.source[:, None]
        other = (origin[reached] != _FREE) & (origin[reached] != self._mask[own])
        # A link that skips frames may well lead through a mask of several cells.
        other &= ~skips[reached] | self._is_alone[own]
        log_odds[other.any(axis=0)] = _NEVER
        log_odds[np.isin(found.source, i[target < 0])] = _NEVER
        scene = state.context.scene
        return State.of(scene, state.context.aligned, Scored.of(scene, found, log_odds))

    def _probabilities(self, scored: Scored | None, lineage: Lineage) -> csr_array:
        """The lineage's own links have its confidence, and their rivals what that leaves."""
        assert lineage.confidence is not None
        shape, (source, target) = (len(self._masks),) * 2, lineage.links
        chosen = csr_array((lineage.confidence[target], (target, source)), shape)
        if scored is None:
            return chosen
        reached = scored.candidates.event_targets
        which, k, event = np.nonzero((reached >= 0) & (scored.probability > 1e-5))
        ends = self._mask[reached[which, k, event]], self._mask[scored.candidates.source[k]]
        rivals = csr_array((scored.probability[k, event].astype(float), ends), shape).tocoo()
        left = 1 - np.nan_to_num(lineage.confidence)[rivals.row]
        is_rival = lineage.predecessor[rivals.row] != rivals.col
        rivals.data = np.minimum(rivals.data, left) * is_rival
        return chosen + rivals.tocsr()


def _require(one: Candidates, log_odds: Array, cells: IntArray) -> None:
    """Leave one source only the events that lead to `cells`, and make it sure to take one.

    Their odds against each other stay, so a single cell may still get a sister.
    """
    target, daughters = one.target[0], one.daughters[:, 0]
    for cell in np.setdiff1d(cells, target):
        column = np.flatnonzero(~np.isin(target, cells))[-1]
        target[column], log_odds[column] = cell, 0
        log_odds[LINKS:][(daughters == column).any(axis=0)] = _NEVER
    if len(cells) == 2:
        daughters[:, -1], log_odds[:] = np.flatnonzero(np.isin(target, cells)), _NEVER
        log_odds[-1] = -_NEVER
        return
    leads_there = (one.event_targets[:, 0, :END] == cells[0]).any(axis=0) & (log_odds > _NEVER)
    capped = LIMITS * np.tanh(log_odds / LIMITS)
    capped += max(_SURELY - capped[np.argmax(target == cells[0])], 0)
    raised = LIMITS * np.arctanh(np.clip(capped / LIMITS, -0.999, 0.999))
    log_odds[:] = np.where(leads_there, raised, _NEVER)
