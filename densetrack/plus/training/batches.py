"""Features and allowed events of a few frames, kept so that training can go over them often."""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from ctc_io.core.arrays import Array, BoolArray, IntArray
from densetrack.plus import events, features
from densetrack.plus.candidates import Candidates
from densetrack.plus.context import Context
from densetrack.plus.linking import State
from densetrack.plus.network import Features, Network
from densetrack.plus.passes import candidates_of, flat_daughters, targets_of
from densetrack.plus.training.labels import Labels

# Small batches let one step mix several movies.
_CELLS = 180
_STATISTIC_NOISE = 0.35


class Batch(NamedTuple):
    source: Array
    target: Array
    link: Array
    division: Array
    possible: BoolArray
    allowed: BoolArray
    settled_claims: Array
    target_index: IntArray
    daughters: IntArray


def describe(context: Context, found: Candidates) -> dict[str, Features]:
    """The features of some candidates, by the layer that reads them."""
    return {
        "source": features.source_features(context, found.source),
        "target": features.target_features(context, targets_of(found)[0]),
        "link": events.link_features(context, found.source, found.target),
        "division": events.division_features(context, found.source, found.daughter_rows),
    }


def blurred(statistics: Features, rng: np.random.Generator, count: int | None = None) -> Features:
    """Exact statistics would name the movie, and let a wrong belief confirm itself pass by pass."""
    return {name: x + rng.normal(0, _STATISTIC_NOISE, count) for name, x in statistics.items()}


def make_batches(
    state: State, labels: Labels, net: Network, rng: np.random.Generator
) -> list[Batch]:
    """Of the cells that the next pass would score."""
    scene, claims = state.context.scene, np.zeros(len(state.context.scene) + 1)
    rows = scene.sources
    if (scored := state.scored) is not None:
        again = scored.unsettled(state.context)
        settled = (
            np.delete(x, again, axis=0).ravel() for x in (scored.candidates.target, scored.claim)
        )
        rows = rows[again]
        np.add.at(claims, *settled)
    candidates, batches = candidates_of(state.context, rows), []
    allowed, context = labels.allowed(candidates), copy(state.context)
    # Whole frames, since the cells of one compete.
    batch = np.searchsorted(scene.frame[rows], scene.frame[rows]) // _CELLS
    for k in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(batch, prepend=-1)))[1:]:
        found, context.statistics = candidates[k], blurred(state.context.statistics, rng)
        # With sparse labels, some batches know nothing.
        if (found.possible & ~allowed[k, :-1]).any() or not allowed[k, -1].all():
            source, target, link, division = (
                net.stack(*layer).astype(np.float16, order="C")
                for layer in describe(context, found).items()
            )
            targets, index = targets_of(found)
            answers = found.possible, allowed[k], claims[targets]
            batches.append(Batch(source, target, link, division, *answers, index, found.daughters))
    return batches


def join_batches(batches: Sequence[Batch]) -> Batch:
    """One batch, in which `daughters` indexes the links laid flat."""
    offsets = np.cumsum([0, *(len(batch.target) for batch in batches[:-1])])
    *plain, index, daughters = zip(*batches, strict=True)
    return Batch._make(
        [
            *map(np.concatenate, plain),
            np.concatenate([part + offset for part, offset in zip(index, offsets, strict=True)]),
            flat_daughters(np.concatenate(daughters, axis=1)),
        ]
    )
