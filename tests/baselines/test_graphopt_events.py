import numpy as np
import pytest

from ctc_baselines.graphopt import events
from ctc_baselines.graphopt.objects import describe
from ctc_baselines.graphopt.search import phase_correlation
from ctc_io import Movie


def a(*values):
    return np.array(values, float)


BOX = a([0, 0], [4, 10])
SEEDS = a([2, 3], [2, 7])


def test_a_move_costs_the_distance_from_the_prediction():
    assert events.move(a(1, 1), a([4, 5], [1, 1])).tolist() == [5, 0]


def test_appearing_costs_alpha_but_less_near_a_side_of_the_field():
    p = a([0, 25, 25], [5, 3, 25], [5, 25, 48], [5, 0, 25])
    cost = events.appear_or_vanish(p, 8, (10, 100, 100), a(1, 0.5, 0.5))
    assert cost.tolist() == [8, 3, 2, 0.5]


def test_a_division_costs_its_offset_plus_its_asymmetry():
    j, k, cost = events.divide(a(0, 0), 10, a([0, -3], [0, 5], [0, 30]), alpha=7)
    assert list(zip(j, k, cost, strict=True)) == [(0, 1, 1 + 2), (0, 2, 7), (1, 2, 7)]


def test_only_the_ten_cheapest_divisions_are_kept():
    p_j = np.stack([np.zeros(7), np.arange(-3, 4)], axis=1)
    cost = events.divide(a(0, 0), 10, p_j, alpha=7)[2]
    assert cost.tolist() == [0, 0, 0, 1.5, 1.5, 1.5, 1.5, 1.5, 1.5, 2.5]


def test_a_fragment_costs_its_distance_from_the_ridge_and_must_lie_in_the_box():
    p_j = a([3, 7], [2, 12])
    assert events.fragment(SEEDS, BOX, p_j, p_j[:, None]).tolist() == [1, np.inf]


def test_fusing_costs_the_distance_to_the_ridge_and_needs_a_seed_in_the_box():
    cost = events.fuse(a(2, 9), a([2, 8]), a(SEEDS, SEEDS + 5), a(BOX, BOX + 5))
    assert cost.tolist() == [2, np.inf]


def test_a_skip_costs_the_shift_and_needs_an_empty_place():
    assert events.skip(a(3, 4), SEEDS, BOX[None]) == 5
    assert events.skip(a(0, 1), SEEDS, BOX[None]) == np.inf


@pytest.mark.parametrize("whitening", [0, 1])
@pytest.mark.parametrize("shift", [(3, -2), (-1, 2, 0)])
def test_correlation_finds_the_shift(shift, whitening):
    before = 1000 + np.random.default_rng(0).random((23,) * len(shift)) ** 20
    after = np.roll(before, shift, range(len(shift)))
    assert tuple(phase_correlation(before, after, whitening)) == shift


def test_a_blank_region_does_not_shift():
    assert not phase_correlation(np.ones((1, 2, 9)), np.ones((1, 2, 9)), 1).any()


def test_seeds_lie_on_the_ridge_in_physical_units():
    masks = np.zeros((1, 9, 30), int)
    masks[0, 2:7, 5:26] = 1
    objects = describe(Movie(masks, spacing=(2, 2)), slope=0.1, seed=0)
    assert objects.position.tolist() == [[8, 30]]
    assert objects.seeds[0].tolist() == [[8, x] for x in range(16, 46, 2)]


def test_many_seeds_are_sampled_by_the_seed():
    movie = Movie(np.ones((1, 5, 300), int))
    first, again, other = (describe(movie, 0.1, seed).seeds for seed in (0, 0, 1))
    assert first.shape == (1, 100, 2)
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
