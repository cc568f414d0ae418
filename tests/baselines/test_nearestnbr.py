import numpy as np

from ctc_baselines.nearestnbr import NearestNbr, NearestNbrSettings
from ctc_io import Movie


def links(frames, **settings):
    """Track bars that are two pixels high, given as (start, stop) along x for each frame."""
    masks = np.zeros((len(frames), 2, 60), np.uint16)
    for t, bars in enumerate(frames):
        for label, (start, stop) in enumerate(bars, 1):
            masks[t, :, start:stop] = label
    lineage = NearestNbr().track(Movie(masks), NearestNbrSettings(**settings))
    return np.column_stack(lineage.links).tolist()


def test_the_closest_pair_goes_first_even_where_that_is_not_the_optimum():
    assert links([[(0, 2), (10, 12)], [(8, 10), (20, 22)]], gate=20) == [[1, 2], [0, 3]]


def test_the_gate_is_in_cell_sizes():
    size = 2 * np.sqrt(4 / np.pi)
    assert links([[(0, 2)], [(5, 7)]], gate=5.1 / size) == [[0, 1]]
    assert links([[(0, 2)], [(5, 7)]], gate=4.9 / size) == []


def test_a_mother_must_be_larger_and_has_two_children_at_most():
    assert links([[(10, 22)], [(10, 16), (16, 22)]]) == [[0, 1], [0, 2]]
    assert links([[(10, 22)], [(9, 21), (21, 33)]], gate=9) == [[0, 1]]
    assert len(links([[(10, 22)], [(10, 14), (14, 18), (18, 22)]])) == 2
