"""Features and allowed events of a few frames, kept so that training can go over them often."""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from ctc_io.core.arrays import Array, BoolArray, IntArray
from densetrack.plus import features
from densetrack.plus.context import Context
from densetrack.plus.passes import find_blocks, flat_daughters
from densetrack.plus.training.labels import Labels

# Small lessons let one batch mix several movies.
_CELLS = 180
_HABIT_NOISE = 0.35


class Lesson(NamedTuple):
    source: Array
    target: Array
    link: Array
    division: Array
    possible: BoolArray
    allowed: BoolArray
    target_index: IntArray
    daughters: IntArray


def make_lessons(context: Context, labels: Labels, rng: np.random.Generator) -> list[Lesson]:
    lessons, habits, context = [], context.habits, copy(context)
    for block in find_blocks(context, _CELLS):
        # Exact habits would name the movie, and let a wrong belief confirm itself pass by pass.
        context.habits = list(habits + rng.normal(0, _HABIT_NOISE, len(habits)))
        found = block.candidates
        described = (
            features.source_features(context, found.source),
            features.target_features(context, block.targets),
            features.link_features(context, found.source, found.target),
            features.division_features(context, found.source, found.daughter_rows),
        )
        source, target, link, division = (x.astype(np.float16, order="C") for x in described)
        indices = block.target_index, found.daughters
        lessons.append(
            Lesson(source, target, link, division, found.possible, labels.allowed(found), *indices)
        )
    return lessons


def join_lessons(lessons: Sequence[Lesson]) -> Lesson:
    """One batch, in which `daughters` indexes the links laid flat."""
    offsets = np.cumsum([0, *(len(lesson.target) for lesson in lessons)])
    source, target, link, division, possible, allowed, index, daughters = zip(*lessons, strict=True)
    return Lesson(
        np.concatenate(source),
        np.concatenate(target),
        np.concatenate(link),
        np.concatenate(division),
        np.concatenate(possible),
        np.concatenate(allowed),
        np.concatenate([part + offset for part, offset in zip(index, offsets, strict=False)]),
        flat_daughters(np.concatenate(daughters, axis=1)),
    )
