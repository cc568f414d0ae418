"""Links over frames in which a cell was missed, or merged with another."""

from dataclasses import dataclass

import numpy as np

from ctc_io.core.arrays import Array, IntArray
from densetrack.plus import events
from densetrack.plus.context import Context
from densetrack.plus.network import Features
from densetrack.plus.scene import Search
from densetrack.plus.vectors import norm

LONGEST = 3
"""The most frame steps that a bridge spans."""
_CANDIDATES = 3


@dataclass(frozen=True, eq=False)
class Bridges:
    source: IntArray
    target: IntArray
    features: Features


def find_bridges(context: Context, predecessor: IntArray) -> Bridges | None:
    """Pairs of a track's end and a later start, near where the flow would have carried the end."""
    scene = context.scene
    ended = np.ones(len(scene), bool)
    ended[predecessor[predecessor >= 0]] = False
    ends = np.flatnonzero(ended & (scene.frame < scene.frame[-1] - 1))
    starts = np.flatnonzero((predecessor < 0) & (scene.frame > 1))
    if len(ends) == 0 or len(starts) == 0:
        return None
    search = Search(scene.frame[starts], scene.position[:, starts])
    place, found = scene.position[:, ends] + context.flow.step[:, ends], []
    for span in range(2, LONGEST + 1):
        place, cover = _carry(context, scene.frame[ends] + span - 1, place)
        _, near = search.nearest(scene.frame[ends] + span, place, _CANDIDATES)
        i, rank = np.nonzero(near >= 0)
        found.append((ends[i], starts[near[i, rank]], place[:, i], cover[:, i]))
    source, target, place, cover = map(np.hstack, zip(*found, strict=True))
    return (
        Bridges(source, target, _describe(context, source, target, place, cover))
        if len(source)
        else None
    )


def _carry(context: Context, frame: IntArray, place: Array) -> tuple[Array, Array]:
    """Move unseen cells on by a frame. Also say what lies there: a hole, or a swollen cell."""
    distance, near = context.scene.nearest(frame, place, 3)
    there = near >= 0
    flow = (context.flow.step[:, near] * there).sum(axis=2) / np.maximum(there.sum(axis=1), 1)
    swelling = context.own_gain[context.belief.previous[near]] - context.own_gain[near]
    cover = np.minimum(distance[:, 0], 3), (swelling * there).max(axis=1) * 3, ~there[:, 0]
    return place + flow, np.array(cover)


def _describe(c: Context, i: IntArray, j: IntArray, place: Array, cover: Array) -> Features:
    s, b = c.scene, c.belief
    span = s.frame[j] - s.frame[i]
    off_flow = s.position[:, j] - place
    gain = s.size[j] - s.size[i] - span * c.growth[i]
    own = c.own_step[:, b.previous[i]] * b.previous_trust[i] + c.own_step[:, j] * b.trust[j]
    return {
        **events.change(c, i, j, off_flow, gain),
        "hole": cover[0],
        "swelling": cover[1],
        "empty_frame": cover[2],
        "span": span - 2,
        "off_own_step": norm(off_flow - own * span / 2) / c.stride / 2,
        "source_size": s.size[i] * 3,
        "target_size": s.size[j] * 3,
        "size_as_mother": c.mother_size.score(s.size[i]) / 2,
        "source_arrived": b.arrives[i] * (s.frame[i] > 0),
        "target_ends": b.ends[j],
        "source_margin": np.minimum(s.margin[i], 1),
        "target_margin": np.minimum(s.margin[j], 1),
        **c.statistics,
    }


def choose_bridges(bridges: Bridges, probability: Array) -> IntArray:
    """The likely bridges, best first: one to each start, and two from an end that divided."""
    taken: list[int] = []
    reached: set[int] = set()
    left: dict[int, list[int]] = {}
    for k in np.argsort(-probability, kind="stable")[: np.sum(probability > 0.5)]:
        earlier = left.setdefault(bridges.source[k], [])
        if bridges.target[k] not in reached and len(earlier) < 2:
            earlier.append(k)
            reached.add(bridges.target[k])
            taken.append(k)
    return np.array(taken, np.int64)
