"""Which cell a point takes."""

import numpy as np
import pytest

from ctc_io.core.run_lengths import RunLengths
from ctc_io.formats.points import cell_under, claim_cells, inner_points


def arcs(*radii):
    """Nested bent cells, each with its centroid off itself, around a straight one."""
    frame, (y, x) = np.zeros((80, 120), np.uint16), np.indices((80, 120))
    for label, radius in enumerate(radii, 2):
        frame[(abs(np.hypot(y - 70, x - 60) - radius) <= 4) & (y < 62)] = label
    frame[(abs(y - 60) <= 3) & (abs(x - 60) <= 8)] = 1
    return RunLengths.from_array(frame)


@pytest.mark.parametrize("radii", [(50,), (50, 36), (50, 41, 32)])
@pytest.mark.parametrize("error", [0, 0.2, 0.7])
def test_a_point_near_a_bent_cells_centroid_takes_it(radii, error):
    runs = arcs(*radii)
    points = runs.centroids() + np.array([error, 0])
    assert claim_cells(runs, points, 1).tolist() == list(range(len(points)))


@pytest.mark.parametrize("shape", [(30, 90), (5, 12, 40)])
def test_inner_points_are_the_nearest_voxels(shape):
    frame = np.random.default_rng(0).integers(0, 40, shape)
    runs = RunLengths.from_array(frame)
    points, centroids = inner_points(runs), runs.centroids().round(2)
    assert cell_under(runs, points).tolist() == list(range(39))
    for label, point, centroid in zip(runs.labels, points, centroids, strict=True):
        least = np.linalg.norm(np.argwhere(frame == label) - centroid, axis=1).min()
        assert np.linalg.norm(point - centroid) <= least + 1e-9


def test_a_point_on_the_background_takes_the_nearest_cell():
    frame = np.zeros((40, 200), np.uint16)
    frame[5:9, 3:190], frame[20:26, 40:46], frame[30:33, 100:180] = 1, 2, 3
    runs, voxels = RunLengths.from_array(frame), np.argwhere(frame)
    for point in np.random.default_rng(0).uniform(0, frame.shape, (60, 2)):
        nearest = voxels[np.linalg.norm(voxels - point, axis=1).argmin()]
        assert claim_cells(runs, point[None], 100)[0] + 1 == frame[*nearest]
