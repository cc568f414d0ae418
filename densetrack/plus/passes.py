"""One pass over a movie: find candidates, score them, and let them compete."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ctc_io.core.arrays import Array, IntArray
from densetrack.plus import events, features
from densetrack.plus.candidates import END, LINKS, Candidates, find_candidates
from densetrack.plus.competition import compete
from densetrack.plus.context import Context
from densetrack.plus.network import Network, describe_targets, score_events
from densetrack.plus.scene import Scene, chunks

# Targets are described once for this many sources.
_BLOCK = 20_000
_SURE = 0.999


@dataclass(frozen=True, eq=False)
class Scored:
    """Every cell that has a next frame, with its events."""

    candidates: Candidates
    log_odds: Array
    """(sources, END): each link and division on its own."""
    probability: Array
    """(sources, END + 1): each event, given all the others."""
    claim: Array
    """(sources, LINKS): how strongly the source holds each of its targets against other sources."""

    @classmethod
    def of(cls, scene: Scene, candidates: Candidates, log_odds: Array) -> "Scored":
        return cls(candidates, log_odds, *compete(scene, candidates, log_odds))

    def renumbered(self, new_row: IntArray, scene: Scene) -> "Scored":
        """Among other cells. Events of a cell that is gone go too, and a new cell has none."""
        old, sources = self.candidates, scene.sources
        stays = np.flatnonzero(np.isin(new_row[old.source], sources))
        at = np.searchsorted(sources, new_row[old.source[stays]])
        found, log_odds = Candidates.none(sources), np.zeros((len(sources), END), np.float32)
        found.target[at], found.daughters[:, at] = (
            new_row[old.target[stays]],
            old.daughters[:, stays],
        )
        log_odds[at] = self.log_odds[stays]
        return Scored.of(scene, found, log_odds)

    def unsettled(self, context: Context) -> IntArray:
        """The sources that a later pass scores again: those in doubt, those that touch one, and
        those near a cell that seems to come from nowhere."""
        source, doubtful = self.candidates.source, np.zeros(len(context.scene), bool)
        doubtful[source] = self.probability[:, :END].max(axis=1) < _SURE
        orphan = np.append(context.belief.arrives > 0.5, False)[self.candidates.target[:, :3]]
        near = doubtful[context.scene.contacts[source, :2]]
        return np.flatnonzero(doubtful[source] | near.any(axis=1) | orphan.any(axis=1))


def flat_daughters(daughters: IntArray) -> IntArray:
    return daughters + LINKS * np.arange(daughters.shape[1])[:, None]


def candidates_of(context: Context, rows: IntArray) -> Candidates:
    return find_candidates(context.scene, rows, context.flow.step, context.growth)


def run_pass(context: Context, net: Network, before: Scored | None = None) -> Scored:
    """Score every source, or again those that the pass `before` left unsettled."""
    if before is None:
        found = candidates_of(context, context.scene.sources)
        return Scored.of(context.scene, found, np.concatenate(list(_score(context, net, found))))
    old, again = before.candidates, before.unsettled(context)
    if len(again) == 0:
        return before
    found = candidates_of(context, old.source[again])
    target, daughters, log_odds = old.target.copy(), old.daughters.copy(), before.log_odds.copy()
    target[again], daughters[:, again] = found.target, found.daughters
    log_odds[again] = np.concatenate(list(_score(context, net, found)))
    return Scored.of(context.scene, Candidates(old.source, target, daughters), log_odds)


def targets_of(found: Candidates) -> tuple[IntArray, IntArray]:
    """The rows that the links lead to, and each link's index into them."""
    padded = np.where(found.target < 0, found.target[:, :1], found.target)
    rows, index = np.unique(padded, return_inverse=True)
    return rows, index.reshape(found.target.shape)


def _score(context: Context, net: Network, candidates: Candidates) -> Iterator[Array]:
    for block in chunks(np.arange(len(candidates.source)), _BLOCK):
        targets, index = targets_of(candidates[block])
        stacked = (
            net.stack("target", features.target_features(context, j)) for j in chunks(targets, 4000)
        )
        described = np.concatenate([describe_targets(net, x) for x in stacked])
        for k in chunks(np.arange(len(block))):
            found = candidates[block[k]]
            rows = found.source
            scores = score_events(
                net,
                net.stack("source", features.source_features(context, rows)),
                described[index[k]],
                net.stack("link", events.link_features(context, rows, found.target)),
                net.stack("division", events.division_features(context, rows, found.daughter_rows)),
                flat_daughters(found.daughters),
            )
            yield np.hstack(scores)
