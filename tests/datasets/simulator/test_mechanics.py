from itertools import combinations

import numpy as np
import pytest

from ctc_datasets.presets import plan
from ctc_datasets.simulator.draws import Draws, Stream, exp, root
from ctc_datasets.simulator.neighbours import close_pairs
from ctc_datasets.simulator.painting import paint
from ctc_datasets.simulator.recording import record
from ctc_datasets.simulator.settings import Simulation


def last_frame(**values):
    return record(Simulation(**values), seed=1).snapshots[-1]


@pytest.mark.parametrize("period", [(0, 0, 0), (0, 9, 9), (0, 2.5, 9)])
def test_cell_list_finds_the_same_pairs_as_brute_force(period):
    period = np.array(period, float)
    points = np.random.default_rng(0).random((120, 3)) * np.where(period, period, 6)
    gaps = np.abs(points[:, None] - points)
    near = np.linalg.norm(np.where(period, np.minimum(gaps, period - gaps), gaps), axis=2) < 1.2
    expected = [[i, j] for i, j in combinations(range(120), 2) if near[i, j]]
    assert sorted(close_pairs(points, 1.2, period).tolist()) == expected


def test_arithmetic_stand_ins_match_the_library_functions():
    x = np.linspace(-1, 1, 41)
    assert exp(x) == pytest.approx(np.exp(x), rel=1e-6)
    assert root(10 ** (5 * x), 3) == pytest.approx(np.cbrt(10 ** (5 * x)))
    values = Draws(0, Stream.MECHANICS).normal(50_000)
    assert (values.mean(), values.std()) == pytest.approx((0, 1), abs=0.02)


def test_a_colony_starts_flat_and_buckles_but_stays_above_the_surface():
    assert last_frame(cells=6, frames=1).centre[:, 0].max() < 0.7
    colony = last_frame(cells=250, frames=1)
    assert np.mean(colony.centre[:, 0] > 1.5) > 0.25
    assert colony.centre[:, 0].min() > 0.35


def test_adhesion_flattens_a_colony():
    weak, strong = (last_frame(cells=120, frames=1, adhesion=a) for a in (0.3, 5))
    assert strong.centre[:, 0].mean() < weak.centre[:, 0].mean()


@pytest.mark.parametrize("ndim", [2, 3])
def test_crowded_rods_keep_their_volume(ndim):
    settings = Simulation(ndim=ndim, cells=200, frames=1, pixel_size=0.12, z_step=0.12)
    recording = record(settings, seed=1)
    cells = recording.snapshots[0]
    painted = np.bincount(paint(recording, cells)[1].ravel())[1:] * 0.12**ndim
    r, length = cells.radius, 2 * cells.stretch
    exact = np.pi * r**2 * (length + 4 * r / 3) if ndim == 3 else 2 * r * length + np.pi * r**2
    assert painted == pytest.approx(exact, rel=0.1)


def test_drift_moves_every_cell_alike():
    moved = last_frame(frames=5, drift=0.5).centre - last_frame(frames=5).centre
    assert np.linalg.norm(moved, axis=1) == pytest.approx(2.0, abs=0.01)


def test_swimmers_outrun_settled_cells():
    before, after = record(Simulation(frames=2, swimmers=0.3, speed=25), seed=1).snapshots
    _, i, j = np.intersect1d(before.ids, after.ids, return_indices=True)
    step = np.linalg.norm(after.centre[j] - before.centre[i], axis=1)
    assert np.median(step[~before.settled[i]]) > 2 * np.median(step[before.settled[i]])


def test_cells_leave_and_arrive():
    fewer, usual, more = (
        len(last_frame(frames=8, **values).ids)
        for values in ({"leaving": 0.6}, {}, {"arriving": 0.6})
    )
    assert fewer < usual < more


def test_tissue_stays_confluent_and_its_departures_balance_divisions():
    settings = plan("tissue")[0].sequences[0].settings.updated({"cells": 80})
    recording = record(settings, seed=1)
    first, last = recording.snapshots[0], recording.snapshots[-1]
    assert len(last.ids) == pytest.approx(len(first.ids), rel=0.1)
    assert len(np.intersect1d(first.ids, last.ids)) < len(first.ids) / 2
    assert paint(recording, last)[1].all()
