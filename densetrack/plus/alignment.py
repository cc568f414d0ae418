"""The first guess at the motion between two frames: stage drift and colony expansion."""

import numpy as np
from scipy.spatial import KDTree

from ctc_io.core.arrays import Array, IntArray
from densetrack.plus.candidates import rough_matches
from densetrack.plus.scene import Scene
from densetrack.plus.vectors import norm

_SAMPLE = 200
_VOTERS, _VOTES_EACH = 24, 60
# Any motion must explain the frames this much better than none does.
_MARGIN = 0.85


def align(scene: Scene) -> Array:
    """Each cell's displacement under the affine motion that best explains its pair of frames.

    A motion is a matrix of the shape (ndim, ndim + 1), applied to (position, 1).
    """
    flow = np.zeros_like(scene.position)
    points = np.vstack([scene.position, np.ones(len(scene))])
    motion = still = np.zeros((scene.ndim, scene.ndim + 1))
    for t, rows in scene.linkable():
        # Sampling by size, not by row, picks the same cells in a mirrored movie.
        by_size = np.lexsort((norm(scene.position[:, rows]), scene.size[rows]))
        sample = rows[by_size[:: 1 + len(rows) // _SAMPLE]]
        guesses = [still, motion, _expansion(scene, t, rows), _voted_drift(scene, t, rows)]
        costs = [
            np.minimum(rough_matches(scene, t, sample, guess @ points[:, sample])[1], 0.5).mean()
            for guess in guesses
        ]
        motion = guesses[int(np.argmin([_MARGIN * costs[0], *costs[1:]]))]
        for _ in range(3):
            motion = motion + _correction(scene, t, sample, motion @ points[:, sample])
        flow[:, rows] = motion @ points[:, rows]
    return flow


def _affine(stretch: Array, shift: Array, about: Array) -> Array:
    return np.column_stack([stretch, shift - stretch @ about])


def _expansion(scene: Scene, t: int, rows: IntArray) -> Array:
    """The motion that carries the colony's centre and spread into the next frame's."""

    def centre_and_spread(cells: IntArray) -> tuple[Array, Array]:
        points, volume = scene.position[:, cells], np.exp(scene.size[cells])
        centre = np.average(points, axis=1, weights=volume)
        offset = points - centre[:, None]
        values, vectors = np.linalg.eigh((offset * volume) @ offset.T / volume.sum())
        return centre, vectors * np.sqrt(values + 0.5) @ vectors.T

    (here, before), (there, after) = map(centre_and_spread, (rows, scene.cells.in_frame(t + 1)))
    return _affine(after @ np.linalg.inv(before) - np.eye(scene.ndim), there - here, here)


def _voted_drift(scene: Scene, t: int, rows: IntArray) -> Array:
    """The displacement that most pairs of similar cells near the middle have in common."""
    points = scene.position[:, rows]
    voters = rows[norm(points - points.mean(axis=1, keepdims=True)).argsort()[:_VOTERS]]
    _, j = scene.nearest(t + 1, scene.position[:, voters], _VOTES_EACH)
    i, j = np.broadcast_to(voters[:, None], j.shape)[j >= 0], j[j >= 0]
    unlike = np.abs(scene.size[j] - scene.size[i])
    alike = unlike <= np.median(unlike) + 1e-3
    votes = (scene.position[:, j[alike]] - scene.position[:, i[alike]]).T
    # The densest place among the votes; of equally dense ones, the shortest.
    crowd = KDTree(votes).query(votes, [max(min(len(voters) // 3, len(votes)), 1)])[0][:, 0]
    drift = votes[np.argmin(crowd + 0.02 * norm(votes.T))]
    return np.column_stack([np.zeros((scene.ndim, scene.ndim)), drift])


def _correction(scene: Scene, t: int, rows: IntArray, flow: Array) -> Array:
    """One step of a robust fit to the rough matches."""
    match, cost = rough_matches(scene, t, rows, flow)
    weight = 1 / (1 + cost / (np.median(cost) + 0.01)) ** 2
    points = scene.position[:, rows]
    centre = points.mean(axis=1)
    design = np.vstack([points - centre[:, None], np.ones(len(rows))])
    ridge = np.diag([*[4 * np.median(scene.room[rows]) ** 2] * scene.ndim, 1])
    left = scene.position[:, match] - points - flow
    fit = np.linalg.solve((design * weight) @ design.T + ridge, (design * weight) @ left.T).T
    return _affine(fit[:, :-1], fit[:, -1], centre)
