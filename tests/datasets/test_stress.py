import numpy as np
import pytest

from ctc_datasets.generate import simulate
from ctc_datasets.stress import every_kth_frame, with_drift, with_errors, with_flicker
from ctc_io import Movie, read_tracking
from ctc_io.tracker.example import Example
from situations import dividing_rods, tracking


def example(masks, rows, **more):
    reference = tracking(masks, rows)
    return Example("a/01", Movie(reference.masks, **more), reference)


@pytest.mark.parametrize(
    ("masks", "rows", "thinned"),
    [
        ("10/10/23", "1 0 1 0, 2 2 2 1, 3 2 2 1", [(0, 0, 0), (1, 1, 1), (1, 1, 1)]),
        # Two divisions between kept frames give three daughters.
        (
            "100/230/453",
            "1 0 0 0, 2 1 1 1, 3 1 2 1, 4 2 2 2, 5 2 2 2",
            [(0, 0, 0), *[(1, 1, 1)] * 3],
        ),
        # A daughter is still a daughter if her sister is never seen.
        ("10/23/20", "1 0 0 0, 2 1 2 1, 3 1 1 1", [(0, 0, 0), (1, 1, 1)]),
        # A gap in a frame that is left out is none; one in a kept frame stays.
        ("1/0/2", "1 0 0 0, 2 2 2 1", [(0, 1, 0)]),
        ("1/1/0/2/2", "1 0 1 0, 2 3 4 1", [(0, 0, 0), (2, 2, 1)]),
        ("0/1/1", "1 1 2 0", [(1, 1, 0)]),
    ],
)
def test_the_reference_is_rebuilt_for_every_second_frame(masks, rows, thinned):
    found = every_kth_frame(example(masks, rows, interval=30), 2)
    table = found.reference.lineage.table()
    assert list(zip(table.begin, table.end, table.parent, strict=True)) == thinned
    assert found.movie.interval == 60 and not any(found.matching.counts[:3])


@pytest.mark.parametrize("ndim", [2, 3])
def test_drift_moves_masks_images_and_reference_alike(ndim):
    masks, rows = dividing_rods(ndim)
    still = example(masks, rows, images=masks * 10.0 + 1, spacing=(3, 2, 1)[-ndim:])
    moved = with_drift(still, 1.5)
    assert not any(moved.matching.counts[:3])
    for t in range(len(masks)):
        assert np.array_equal(moved.movie.images[t], moved.movie.masks[t] * 10.0 + 1)
    before, after = still.movie.detections, moved.movie.detections
    shift = (after.centroid - before.centroid)[[before.in_frame(t)[0] for t in range(len(masks))]]
    steps = np.linalg.norm(np.diff(shift, axis=0), axis=1)
    assert steps == pytest.approx([1.5 * before.cell_size] * 5, abs=2)


def test_errors_come_at_their_rate_and_a_higher_one_adds_to_them():
    frame = np.arange(1, 901, dtype=np.uint16).reshape(30, 30).repeat(4, 0).repeat(8, 1)
    clean = example(np.array([frame] * 4), ",".join(f"{k} 0 3 0" for k in range(1, 901)))
    few, many = (with_errors(clean, share, 0).matching for share in (0.03, 0.06))
    assert many.counts[:3] == pytest.approx([3600 * 0.02] * 3, rel=0.3)
    assert (many.match[few.match < 0] < 0).all() and 0 < few.counts.NS < many.counts.NS


@pytest.mark.parametrize("ndim", [2, 3])
def test_flicker_comes_at_its_rate_and_does_not_depend_on_the_order_of_reading(ndim, tmp_path):
    settings = {"ndim": ndim, "frames": 9, "cells": 40, "images": False}
    reference = read_tracking(simulate(tmp_path / "a", "colony", overrides=settings) / "01_GT/TRA")
    clean = Example("a/01", Movie(reference.masks, spacing=(0.37, 0.23, 0.23)[-ndim:]), reference)
    count, spoilt = len(clean.movie.detections), with_flicker(clean, 0.1, seed=1)
    last = spoilt.movie.masks[8]
    counts = spoilt.matching.counts
    assert pytest.approx(0.05 * count, rel=0.3) == counts.NS
    # One piece of each cut cell is a false cell, and so is each speck.
    assert pytest.approx(0.05 * count, rel=0.3) == counts.FP
    assert np.array_equal(spoilt.movie.masks[8], last)
    assert not np.array_equal(with_flicker(clean, 0.1, seed=2).movie.masks[8] > 0, last > 0)
    assert not any(with_flicker(clean, 0, seed=1).matching.counts[:3])


def test_flicker_bears_empty_frames():
    spoilt = with_flicker(example("0/1/0/2", "1 1 1 0, 2 3 3 1"), 1, seed=0)
    assert len(spoilt.movie.detections) >= 2
