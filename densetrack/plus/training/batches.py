"""Features and allowed events of a few frames, kept so that training can go over them often."""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from ctc_io.core.arrays import Array, BoolArray, IntArray
from densetrack.plus import features
from densetrack.plus.context import Context
from densetrack.plus.network import Features, Network
from densetrack.plus.passes import Block, find_blocks, flat_daughters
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
    target_index: IntArray
    daughters: IntArray


def describe(context: Context, block: Block) -> dict[str, Features]:
    """The features of a block, by the layer that reads them."""
    found = block.candidates
    return {
        "source": features.source_features(context, found.source),
        "target": features.target_features(context, block.targets),
        "link": features.link_features(context, found.source, found.target),
        "division": features.division_features(context, found.source, found.daughter_rows),
    }


def make_batches(
    context: Context, labels: Labels, net: Network, rng: np.random.Generator
) -> list[Batch]:
    batches, exact, context = [], context.statistics, copy(context)
    for block in find_blocks(context, _CELLS):
        # Exact statistics would name the movie, and let a wrong belief confirm itself.
        context.statistics = {k: x + rng.normal(0, _STATISTIC_NOISE) for k, x in exact.items()}
        source, target, link, division = (
            net.stack(*layer).astype(np.float16, order="C")
            for layer in describe(context, block).items()
        )
        found = block.candidates
        indices = block.target_index, found.daughters
        batches.append(
            Batch(source, target, link, division, found.possible, labels.allowed(found), *indices)
        )
    return batches


def join_batches(batches: Sequence[Batch]) -> Batch:
    """One batch, in which `daughters` indexes the links laid flat."""
    offsets = np.cumsum([0, *(len(batch.target) for batch in batches)])
    source, target, link, division, possible, allowed, index, daughters = zip(*batches, strict=True)
    return Batch(
        np.concatenate(source),
        np.concatenate(target),
        np.concatenate(link),
        np.concatenate(division),
        np.concatenate(possible),
        np.concatenate(allowed),
        np.concatenate([part + offset for part, offset in zip(index, offsets, strict=False)]),
        flat_daughters(np.concatenate(daughters, axis=1)),
    )
