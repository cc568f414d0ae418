"""What the network is told about cells, links and divisions.

Lengths are in cell sizes, or in `stride`s: this movie's median step against the flow. A cell is
described as a source by its past and as a target by its future, never by what the last pass
believed about the very step that is being scored.

Model files refer to features by name. So their order is free and new ones can be added, but a name
must keep its formula.
"""

import numpy as np

from ctc_io.core.arrays import Array, IntArray
from densetrack.plus import lookahead
from densetrack.plus.context import Context, centre_of, shape_change
from densetrack.plus.network import Features
from densetrack.plus.overlap import joint_shape, overlap_features
from densetrack.plus.vectors import TINY, along_and_across, dot, norm, sine, unit


def _cell(c: Context, i: IntArray) -> Features:
    s = c.scene
    near, contacts = s.neighbours[i, :8], s.contacts[i]
    gaps = np.where(contacts == i[:, None], 3, s.gap(i[:, None], contacts))
    return {
        "size": s.size[i] * 3,
        "size_among_neighbours": (s.size[i] - s.size[near].mean(axis=1)) * 3,
        "elongation": s.elongation[i] * 4 - 1,
        "elongation_among_neighbours": (s.elongation[i] - s.elongation[near].mean(axis=1)) * 6,
        "width_among_neighbours": np.log(s.width[i] / s.width[near].mean(axis=1)) * 6,
        "flatness": s.flatness[i] * 2,
        "room": np.log(s.room[i]),
        "least_gap": np.minimum(gaps[:, 0], 3) * 3,
        "mean_gap": np.minimum(gaps.mean(axis=1), 3) * 2,
        "border": np.minimum(s.border(s.position[:, i]), 3),
        "border_in_strides": np.minimum(s.border(s.position[:, i]) / c.stride, 8) / 3,
        "at_edge": s.margin[i] < 0.01,
        **c.statistics,
    }


def source_features(c: Context, i: IntArray) -> Features:
    s, b, flow = c.scene, c.belief, c.flow
    before = b.previous[i]
    known = b.previous_trust[i]
    earlier = b.previous[before]
    return {
        **_cell(c, i),
        "has_past": before != i,
        "past_trust": known,
        "born": b.born[i] * 2,
        "arrived": b.arrives[i] * 2 * (s.frame[i] > 0),
        "last_gain_in_noise": known * c.own_gain[before] / c.size_noise / 2,
        "last_gain": known * c.own_gain[before] * 5,
        "earlier_gain": known * b.previous_trust[before] * c.own_gain[earlier] * 5,
        "last_stretch": known * (s.elongation[i] - s.elongation[before]) * 8,
        "last_step": known * norm(c.own_step[:, before]) / c.stride,
        "contact_ended": known * b.ends[s.contacts[before]].max(axis=1),
        "contact_arrived": (b.arrives[s.contacts[i, :3]] * (s.frame[i, None] > 0)).max(axis=1),
        "age": np.log1p(np.minimum(c.age[i], 30)),
        "age_known": c.age_known[i],
        "age_in_cycle": c.age_known[i] * c.cycle.score(np.log1p(c.age[i])) / 2,
        "grown": (s.size[i] - c.first_size[i]) * 3,
        "size_as_mother": c.mother_size.score(s.size[i]) / 2,
        "local_flow": norm(flow.step[:, i] - c.aligned[:, i]) / c.stride,
        "divergence": flow.divergence[i] * 5,
        "flow_scatter": flow.scatter[i] / c.stride,
        "flow_support": np.log1p(flow.support[i]),
        "border_ahead": np.clip(s.border(s.position[:, i] + flow.step[:, i]), -2, 2),
    }


def target_features(c: Context, j: IntArray) -> Features:
    return {
        **_cell(c, j),
        "size_as_daughter": c.daughter_size.score(c.scene.size[j]) / 2,
        **lookahead.after_target(c, j),
    }


def change(c: Context, i: IntArray, j: IntArray, off_flow: Array, gain: Array) -> Features:
    """How a cell would have moved and changed, in going from row `i` to row `j`."""
    s = c.scene
    distance = norm(off_flow)
    along, across = along_and_across(off_flow, s.axis[:, i])
    _, across_there = along_and_across(off_flow, s.axis[:, j])
    tip, new_tip = s.axis[:, i] * s.length[i] / 2, s.axis[:, j] * s.length[j] / 2
    swing = new_tip * np.where(dot(tip, new_tip) < 0, -1, 1).astype(np.float32) - tip
    poles = norm(off_flow + swing), norm(off_flow - swing)
    weight = np.minimum(s.elongation[i], s.elongation[j])
    reshaped = shape_change(s, i, j)
    return {
        "distance": distance * 2,
        "distance_in_strides": distance / c.stride / 2,
        "distance_in_room": distance / s.room[i] * 3,
        "along": along / c.stride / 2,
        "across": across / c.stride / 2,
        "along_in_length": along / s.length[i] * 5,
        "across_in_width": across / s.width[i] * 2,
        "across_target": across_there / s.width[j] * 2,
        "distance_in_width": distance / (s.width[i] + s.width[j]) * 4,
        "nearer_pole": np.minimum(*poles) * 2,
        "farther_pole": np.maximum(*poles) * 2,
        "turn": weight * sine(s.axis[:, i], s.axis[:, j]) * 8,
        "reshaped": reshaped * 5,
        "reshaped_in_noise": reshaped / c.shape_noise / 2,
        "gain": gain * 5,
        "gain_in_noise": gain / c.size_noise / 2,
        "gain_misfit": np.abs(gain) / c.size_noise / 2,
        "length_ratio": np.log(s.length[j] / s.length[i]) * 5,
        "width_ratio": np.log(s.width[j] / s.width[i]) * 10,
        "flattening": (s.flatness[j] - s.flatness[i]) * 4,
    }


def link_features(c: Context, rows: IntArray, j: IntArray) -> Features:
    s, b, flow, i = c.scene, c.belief, c.flow, rows[:, None]
    step = s.position[:, j] - s.position[:, i]
    off_flow = step - flow.step[:, i]
    gain = s.size[j] - s.size[i] - c.growth[i]
    distance = norm(off_flow)
    before, past = b.previous[i], b.previous_trust[i] * (1 - b.born[i])
    last_step = c.own_step[:, before]
    weight = np.minimum(s.elongation[i], s.elongation[j])
    return {
        **change(c, i, j, off_flow, gain),
        "step": norm(step) * 2,
        "off_alignment": norm(step - c.aligned[:, i]) / c.stride / 2,
        "distance_in_scatter": distance / (flow.scatter[i] + c.stride / 2) / 2,
        "beyond_nearest": (distance - np.where(j < 0, np.inf, distance).min(axis=1, keepdims=True))
        / c.stride
        / 2,
        "rank": np.log1p(np.arange(j.shape[1])),
        "turn_off_flow": weight * sine(flow.axis[:, i], s.axis[:, j]) * 8,
        "step_change": past * norm(off_flow - last_step) / c.stride / 2,
        "step_persistence": past * dot(unit(off_flow), last_step) / c.stride,
        "gain_change": past * (gain - c.own_gain[before]) / c.size_noise / 2,
        "gain_over_two": past * np.abs(gain + c.own_gain[before]) / c.size_noise / 2,
        "reshaped_over_two": past * shape_change(s, before, j) / c.shape_noise / 2,
        **overlap_features(s.shape[:, :, i], s.shape[:, :, j], off_flow, step - c.aligned[:, i]),
        **_neighbours_kept(c, rows, j, step),
        **lookahead.after_link(c, i, j, off_flow, gain),
    }


def _neighbours_kept(c: Context, rows: IntArray, j: IntArray, step: Array) -> Features:
    """How the cell's gaps to the cells that it touches would change. Axes: contact, cell, link."""
    s, b = c.scene, c.belief
    near = s.contacts[rows].T[..., None]
    gap = s.gap(rows[None, :, None], near)
    first, second = b.next[:, near]
    new_gap = s.gap(j[None], first)
    k, i = np.nonzero(b.is_division[near[..., 0]])
    new_gap[k, i] = np.minimum(new_gap[k, i], s.gap(j[i], second[k, i]))
    # A neighbour that claims the same target says nothing about where this cell went.
    weight = b.trust[near] * ((near != rows[:, None]) & (first != j) & (second != j))
    weight = weight / (1 + 3 * np.maximum(gap - gap[:1], 0) / s.room[rows, None])
    total = weight.sum(axis=0)

    def mean(values: Array) -> Array:
        return (weight * values).sum(axis=0) / (total + TINY)

    widened, apart = new_gap - gap, step[:, None] - c.step[:, near]
    touching = (first[..., None] == s.contacts[j]) | (second[..., None] == s.contacts[j])
    return {
        "contacts_trusted": total / 2,
        "gaps_widened": mean(widened) / c.stride,
        "gaps_changed": mean(np.abs(widened)) / c.stride,
        "gaps_changed_capped": mean(np.minimum(np.abs(widened), 1)) * 5,
        "largest_gap_change": (weight * np.abs(widened)).max(axis=0) * 2,
        "contacts_kept": mean(touching.any(axis=-1)) * 3,
        "steps_apart": mean(norm(apart)) / c.stride / 2,
        "mean_step_apart": norm((weight * apart).sum(axis=1)) / (total + TINY) / c.stride / 2,
    }


def division_features(c: Context, rows: IntArray, daughters: IntArray) -> Features:
    """The same whichever daughter comes first."""
    s, i, (a, b) = c.scene, rows[:, None], daughters
    expected = s.position[:, i] + c.flow.step[:, i]
    off_flow = centre_of(s, a, b) - expected
    off_aligned = off_flow + c.flow.step[:, i] - c.aligned[:, i]
    along, across = along_and_across(off_flow, s.axis[:, i])
    gain = np.logaddexp(s.size[a], s.size[b]) - s.size[i] - c.growth[i]
    apart = s.position[:, b] - s.position[:, a]
    distance, line = norm(apart), unit(apart)
    to_a, to_b = s.position[:, a] - expected, s.position[:, b] - expected
    # The poles that face each other, which were joined if this is a division of a rod.
    inner_a, inner_b = (s.arm[:, k] * np.sign(dot(s.arm[:, k], line)) for k in (a, b))
    new_poles = apart - inner_a - inner_b
    turns = [s.elongation[k] * sine(line, s.axis[:, k]) for k in (a, b)]
    return {
        "distance": norm(off_flow) * 2,
        "distance_in_strides": norm(off_flow) / c.stride / 2,
        "distance_in_separation": norm(off_flow) / (distance + 0.1) * 4,
        "along": along / c.stride / 2,
        "across": across / c.stride / 2,
        "gain": gain * 5,
        "gain_misfit": np.abs(gain) / c.size_noise / 2,
        "gain_as_division": c.division_gain.score(gain) / 2,
        "sizes_differ": np.abs(s.size[a] - s.size[b]) * 5,
        "widths_differ": np.abs(np.log(s.width[a] / s.width[b])) * 10,
        "elongations_differ": np.abs(s.elongation[a] - s.elongation[b]) * 6,
        "length_ratio": np.log((s.length[a] + s.length[b]) / s.length[i]) * 5,
        "separation": distance,
        "separation_in_strides": distance / c.stride / 4,
        "separation_in_length": distance / (s.length[a] + s.length[b]) * 4,
        "separation_as_division": c.separation.score(np.log(distance + 0.1)) / 2,
        "gap": s.gap(a, b) * 3,
        "new_poles_apart": norm(new_poles) / (s.width[a] + s.width[b]) * 3,
        "new_poles_off": norm(to_a + inner_a + new_poles / 2) * 2,
        "turn": sine(line, s.axis[:, i]) * 3,
        "turn_off_flow": sine(line, c.flow.axis[:, i]) * s.elongation[i] * 6,
        "sisters_turn": sine(s.axis[:, a], s.axis[:, b])
        * np.minimum(s.elongation[a], s.elongation[b])
        * 6,
        "least_kink": np.minimum(*turns) * 6,
        "most_kink": np.maximum(*turns) * 6,
        "same_side": dot(unit(to_a), unit(to_b)) * 2,
        "lopsided": np.abs(norm(to_a) - norm(to_b)) * 2,
        **overlap_features(s.shape[:, :, i], joint_shape(s, a, b), off_flow, off_aligned),
        **lookahead.after_division(c, a, b, line),
    }
