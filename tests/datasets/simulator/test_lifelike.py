"""What makes rods, stages and errors like those of real movies."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from ctc_datasets.simulator.painting import paint
from ctc_datasets.simulator.recording import record
from ctc_datasets.simulator.segmenter import Segmenter
from ctc_datasets.simulator.settings import Simulation
from ctc_io import InputError

PERFECT = dict.fromkeys(["missed", "merged", "split", "spurious", "early", "late", "rough"], 0)


def film(**settings):
    usual = {"ndim": 2, "cells": 20, "frames": 12, "length": 7, "pixel_size": 0.15, **PERFECT}
    return record(Simulation(**usual | settings), seed=1)


@pytest.fixture(scope="module")
def colony():
    return film(frames=20, margin=8, shake=0.5, side_drag=5, cohesion=50)


def segments(recording, **errors):
    """For each frame, the ids of the cells under each segment, and the segment's centre."""
    recording = replace(recording, settings=recording.settings.updated(errors))
    segmenter = Segmenter(recording, seed=1)
    for t, cells in enumerate(recording.snapshots):
        truth = paint(recording, cells)[1]
        mask = segmenter.segment(t, truth)
        where = np.argwhere(mask)
        labels, rows = mask[mask > 0], truth[mask > 0].astype(int)
        yield [
            (
                tuple(cells.ids[np.unique(rows[(labels == k) & (rows > 0)]) - 1]),
                where[labels == k].mean(0),
            )
            for k in range(1, mask.max() + 1)
        ]


@pytest.mark.parametrize(("error", "apart_before"), [("unparted", False), ("fused", True)])
def test_sisters_share_a_mask_at_the_rate_and_for_several_frames(colony, error, apart_before):
    found = [ids for frame in segments(colony, **{error: 0.04}) for ids, _ in frame]
    merges = Counter(ids for ids in found if len(ids) == 2)
    assert merges.total() / len(found) == pytest.approx(0.04, rel=0.25)
    assert all(colony.mothers[a] == colony.mothers[b] for a, b in merges)
    assert min(merges.values()) == 1 and max(merges.values()) >= 4
    assert all(
        (found.index(ids) > [*found, ids[:1]].index(ids[:1])) == apart_before for ids in merges
    )


def test_cells_that_are_joined_need_not_be_sisters(colony):
    merges = {ids for frame in segments(colony, joined=0.04) for ids, _ in frame if len(ids) == 2}
    assert {colony.mothers[a] == colony.mothers[b] for a, b in merges} == {True, False}


def test_cuts_last_but_no_longer_than_they_may(colony):
    frames = [
        Counter(ids for ids, _ in f) for f in segments(colony, fragments=0.02, longest_error=3)
    ]
    cuts = Counter(ids for frame in frames for ids, pieces in frame.items() if pieces == 2)
    assert cuts.total() / sum(map(len, frames)) == pytest.approx(0.02, rel=0.2)
    assert 1.3 < cuts.total() / len(cuts) < 3


def test_specks_stay_where_they_are_on_the_moving_stage(colony):
    frames = [[at for ids, at in frame if not ids] for frame in segments(colony, specks=0.03)]
    places = [
        np.reshape(f, (-1, 3)) * 0.15 - stage for f, stage in zip(frames, colony.stage, strict=True)
    ]
    moved = [
        np.linalg.norm(before - place, axis=1).min(initial=9)
        for before, after in pairwise(places)
        for place in after
    ]
    assert len(moved) > 15 and np.mean(np.array(moved) < 0.3) > 0.4


def test_stage_jumps_move_all_cells_alike_and_change_nothing_else():
    still, jumpy = film(frames=6, cells=2), film(frames=6, cells=2, jumps=0.5, jump_size=10)
    steps = np.linalg.norm(np.diff(jumpy.stage, axis=0), axis=1)
    assert ((steps == 0) | (steps >= 5)).all() and 0 < np.count_nonzero(steps) < 5
    for a, b, stage in zip(still.snapshots, jumpy.snapshots, jumpy.stage, strict=True):
        assert b.centre - stage == pytest.approx(a.centre, abs=1e-6)


def test_side_drag_makes_cells_slide_lengthwise():
    def lengthwise(side_drag):
        a, b = film(cells=60, frames=2, interval=60, jitter=0, side_drag=side_drag).snapshots
        _, i, j = np.intersect1d(a.ids, b.ids, return_indices=True)
        step = b.centre[j] - a.centre[i]
        return np.median(np.abs(np.sum(step * a.axis[i], axis=1)) / np.linalg.norm(step, axis=1))

    assert lengthwise(20) > lengthwise(1) + 0.1


def test_squeezing_makes_a_colony_compact():
    loose, tight = (film(frames=1, squeeze=s).snapshots[0].centre.std(axis=0) for s in (0, 8))
    assert np.linalg.norm(tight) < 0.9 * np.linalg.norm(loose)


def test_filaments_grow_longer_and_an_adder_makes_their_daughters_long_too():
    def lengths(**settings):
        return np.concatenate([cells.stretch for cells in film(**settings).snapshots])

    sizer = lengths(filaments=0.4)
    assert sizer.max() > 1.2 * lengths().max()
    assert lengths(filaments=0.4, adder=True).mean() > 1.1 * sizer.mean()


@pytest.mark.parametrize(
    ("setting", "value", "measure"),
    [
        ("width_spread", 0.1, lambda cells: cells.radius.std()),
        ("focus", 0.05, lambda cells: cells.radius.std()),
        ("bending", 0.2, lambda cells: np.abs(cells.bend).mean()),
    ],
)
def test_shapes_vary_as_asked(setting, value, measure):
    plain, varied = (
        film(frames=1, curvature=0.01, **s).snapshots[0] for s in ({}, {setting: value})
    )
    assert measure(varied) > 1.2 * measure(plain)


def test_a_snap_bends_the_line_of_two_sisters():
    def sine(snap):
        recording = film(founders=20, scatter=60, frames=2, interval=900, snap=snap)
        cells = recording.snapshots[1]
        mothers = np.array(recording.mothers)[cells.ids]
        sisters = [cells.axis[mothers == mother] for mother in set(mothers) - {-1}]
        return np.mean([abs(np.cross(*axes)[0]) for axes in sisters])

    assert sine(1.5) > 1.3 * sine(0)


def test_sliding_moves_lone_cells_along_their_axes():
    def steps(sliding):
        a, b = film(founders=20, scatter=60, frames=2, jitter=0, sliding=sliding).snapshots
        _, i, j = np.intersect1d(a.ids, b.ids, return_indices=True)
        return b.centre[j] - a.centre[i], a.axis[i]

    step, axis = steps(10)
    assert np.abs(step).mean() > 0.1 and np.abs(np.cross(step, axis)).max() < 0.01
    assert np.median(np.linalg.norm(steps(0)[0], axis=1)) == 0


@pytest.mark.parametrize(("outline", "change"), [((1, 0, 0), 0.06), ((0, 0, 0.5), -0.27)])
def test_a_flat_pole_adds_area_and_a_waist_takes_it(outline, change):
    recording = film(cells=1, frames=1, pixel_size=0.02, curvature=0)
    (cell,) = recording.snapshots
    plain, shaped = (
        paint(recording, replace(cell, outline=np.array([o], float)))[1]
        for o in ((0, 0, 0), outline)
    )
    assert (np.count_nonzero(shaped) - np.count_nonzero(plain)) * 0.02**2 == pytest.approx(
        change, rel=0.3
    )


@pytest.mark.parametrize(
    ("opening", "outward"),
    [("bottom", (0, 1, 0)), ("top", (0, -1, 0)), ("right", (0, 0, 1)), ("left", (0, 0, -1))],
)
def test_cells_keep_their_order_in_a_channel_and_leave_only_at_its_exit(opening, outward):
    recording = film(channel=25, opening=opening, frames=30)

    def lines(cells):
        """From the closed end on, each cell's ancestors and itself."""
        for cell in cells.ids[np.argsort(cells.centre @ outward)]:
            yield {cell, recording.mothers[cell]}

    left = 0
    for before, after in pairwise(recording.snapshots):
        order = before.ids[np.argsort(before.centre @ outward)].tolist()
        sources = [order.index(*line & set(order)) for line in lines(after)]
        assert sources == sorted(sources) and set(sources) == set(range(sources[-1] + 1))
        left += len(order) - 1 - sources[-1]
        ends = after.centre @ outward + after.stretch + after.radius
        assert ends.max() < 25.1 and after.exiting.tolist() == (ends == ends.max()).tolist()
    assert left >= 8


def test_exit_errors_touch_only_the_last_two_cells_of_a_channel():
    recording = film(channel=30)
    for cells, frame in zip(recording.snapshots, segments(recording, exit_errors=1), strict=True):
        assert {(cell,) for cell in cells.ids[:-2]} <= {ids for ids, _ in frame}
    assert sum(map(len, segments(recording, exit_errors=1))) < sum(map(len, segments(recording)))


@pytest.mark.parametrize(
    "settings", [{"ndim": 3}, {"kind": "round"}, {"leaving": 1}, {"scatter": 0}]
)
def test_channels_refuse_what_they_cannot_hold(settings):
    with pytest.raises(InputError, match="channel"):
        Simulation(ndim=2, channel=20).updated(settings)
