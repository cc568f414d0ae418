"""Features of what becomes of an event's targets in the next frames.

They tell segmentation errors from the real thing: the pieces of a false split have one future
between them, and a merged cell swells and then shrinks again.
"""

import numpy as np

from ctc_io.core.arrays import Array, IntArray
from densetrack.plus.context import Context, shape_change
from densetrack.plus.network import Features
from densetrack.plus.vectors import dot, norm, unit


def after_target(c: Context, j: IntArray) -> Features:
    s, b = c.scene, c.belief
    after, known = b.next[0, j], b.trust[j]
    return {
        "has_future": after != j,
        "future_trust": known,
        "divides": b.divides[j] * 2,
        "ends": b.ends[j] * 2,
        "next_gain_in_noise": known * c.own_gain[j] / c.size_noise / 2,
        "next_gain": known * c.own_gain[j] * 5,
        "later_gain": known * b.trust[after] * c.own_gain[after] * 5,
        "ends_later": known * b.ends[after],
        "next_stretch": known * (s.elongation[after] - s.elongation[j]) * 8,
        "next_step": known * norm(c.own_step[:, j]) / c.stride,
        "contact_arrives": known * b.arrives[s.contacts[after, :3]].max(axis=1),
        "contact_ends": b.ends[s.contacts[j, :3]].max(axis=1),
        "life": np.log1p(np.minimum(c.life[j], 8)),
        # Where the cell would have been a frame ago, had it moved as it does next.
        "border_behind": np.clip(s.border(s.position[:, j] - known * c.step[:, j]), -2, 2),
    }


def after_link(c: Context, i: IntArray, j: IntArray, off_flow: Array, gain: Array) -> Features:
    known, next_step = c.belief.trust[j], c.own_step[:, j]
    return {
        "next_step_change": known * norm(off_flow - next_step) / c.stride / 2,
        "next_step_persistence": known * dot(unit(off_flow), next_step) / c.stride,
        "gain_with_next": known * np.abs(gain + c.own_gain[j]) / c.size_noise / 2,
        "reshaped_with_next": known
        * shape_change(c.scene, i, c.belief.next[0, j])
        / c.shape_noise
        / 2,
    }


def after_division(c: Context, a: IntArray, b: IntArray, line: Array) -> Features:
    """`line` points from the daughter `a` to the daughter `b`."""
    s, belief = c.scene, c.belief
    known = np.minimum(belief.trust[a], belief.trust[b])
    later_a, later_b = belief.next[0, a], belief.next[0, b]
    return {
        "future_trust": known,
        "daughter_ends": np.maximum(belief.ends[a], belief.ends[b]) * 2,
        "one_future": (later_a == later_b) * 2,
        "parting": known * dot(c.step[:, b] - c.step[:, a], line) / c.stride / 2,
        "later_sizes_differ": known * np.abs(s.size[later_a] - s.size[later_b]) * 5,
        "later_gap": known * s.gap(later_a, later_b) * 3,
    }
