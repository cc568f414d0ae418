from dataclasses import replace

import numpy as np
import pytest

from ctc_datasets.simulator.painting import paint
from ctc_datasets.simulator.recording import record
from ctc_datasets.simulator.segmenter import Segmenter
from ctc_datasets.simulator.settings import Simulation

PERFECT = dict.fromkeys(["missed", "merged", "split", "spurious", "early", "late", "rough"], 0)


@pytest.fixture(scope="module", params=[2, 3], ids=["2D", "3D"])
def recording(request):
    return record(Simulation(ndim=request.param, cells=150, frames=5, **PERFECT), seed=3)


def segmented(recording, **rates):
    segmenter = Segmenter(replace(recording, settings=recording.settings.updated(rates)), seed=3)
    truths = [paint(recording, cells)[1] for cells in recording.snapshots]
    return [(truth, segmenter.segment(t, truth)) for t, truth in enumerate(truths)]


def test_without_errors_only_the_numbering_changes(recording):
    for truth, mask in segmented(recording):
        pairs = np.unique(np.column_stack([truth[truth > 0], mask[truth > 0]]), axis=0)
        assert np.array_equal(truth > 0, mask > 0)
        assert sorted(pairs[:, 1]) == pairs[:, 0].tolist()
        assert abs(np.corrcoef(pairs.T)[0, 1]) < 0.3


@pytest.mark.parametrize(
    ("error", "sign"), [("missed", -1), ("merged", -1), ("split", 1), ("spurious", 1)]
)
def test_each_error_occurs_at_its_rate(recording, error, sign):
    frames = segmented(recording, **{error: 0.1})
    cells, segments = (sum(int(pair[i].max()) for pair in frames) for i in (0, 1))
    assert sign * (segments - cells) / cells == pytest.approx(0.1, abs=0.03)


def test_an_early_division_shows_the_next_frames_cells(recording):
    frames = segmented(recording, early=1)
    assert [mask.max() for _, mask in frames[:-1]] == [truth.max() for truth, _ in frames[1:]]


def test_a_late_division_shows_the_previous_frames_cells(recording):
    frames = segmented(recording, late=1)
    assert [mask.max() for _, mask in frames[1:]] == [truth.max() for truth, _ in frames[:-1]]


def test_rough_outlines_keep_every_cell_and_the_total_volume(recording):
    truth, mask = segmented(recording, rough=0.1)[0]
    assert mask.max() == truth.max()
    assert np.count_nonzero(mask) == pytest.approx(np.count_nonzero(truth), rel=0.04)
    assert 0.03 < np.count_nonzero((mask > 0) != (truth > 0)) / np.count_nonzero(truth) < 0.2


def test_a_blurred_centre_spoils_inner_cells_and_more_of_them_later(recording):
    def spoilt(truth, mask):
        pairs = np.unique(np.column_stack([truth[truth > 0], mask[truth > 0]]), axis=0)
        cells, segments = np.bincount(pairs[:, 0]), np.bincount(pairs[:, 1])
        return np.unique(pairs[(cells[pairs[:, 0]] > 1) | (segments[pairs[:, 1]] > 1), 0]) - 1

    first, *_, last = (spoilt(*pair) for pair in segmented(recording, blurred=0.3))
    centre = recording.snapshots[-1].centre
    distance = np.linalg.norm(centre - np.median(centre, axis=0), axis=1)
    assert len(last) > 3 * len(first) and distance[last].mean() < 0.7 * distance.mean()
