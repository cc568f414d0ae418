"""How much two cells overlap, each taken as a Gaussian with its second moments."""

import numpy as np

from ctc_io.core.arrays import Array, IntArray
from densetrack.plus.network import Features
from densetrack.plus.scene import Scene


def _spread_and_distances(shape: Array, *offsets: Array) -> tuple[Array, list[Array]]:
    """½ ln det(shape), and the squared Mahalanobis length of each offset. By Cholesky, since
    NumPy's solver is slow on many small matrices."""
    low: dict[tuple[int, int], Array] = {}
    ndim = len(shape)
    for a in range(ndim):
        for b in range(a + 1):
            rest = shape[a, b] - sum(low[a, k] * low[b, k] for k in range(b))
            low[a, b] = np.sqrt(np.maximum(rest, 1e-6)) if a == b else rest / low[b, b]
    distances = []
    for offset in offsets:
        solved: list[Array] = []
        for a in range(ndim):
            solved.append((offset[a] - sum(low[a, k] * solved[k] for k in range(a))) / low[a, a])
        distances.append(np.sum(np.square(solved), axis=0))
    return np.sum([np.log(low[a, a]) for a in range(ndim)], axis=0), distances


def joint_shape(scene: Scene, a: IntArray, b: IntArray) -> Array:
    """The second moments of two cells together."""
    share = 1 / (1 + np.exp(scene.size[a] - scene.size[b]))
    apart = scene.position[:, b] - scene.position[:, a]
    own = (1 - share) * scene.shape[:, :, a] + share * scene.shape[:, :, b]
    return own + share * (1 - share) * apart[:, None] * apart


def overlap_features(before: Array, after: Array, off_flow: Array, off_aligned: Array) -> Features:
    """How unlike two shapes are. Then for both offsets between them: how far apart they are
    (Bhattacharyya), and how far each one's centre is from the other's, in that other's extent."""
    (first, in_first), (second, in_second), (mean, between) = (
        _spread_and_distances(shape, off_flow, off_aligned)
        for shape in (before, after, (before + after) / 2)
    )
    unlike = np.maximum(mean - (first + second) / 2, 0)
    features: Features = {"unlike": np.sqrt(unlike) * 6}
    for k, motion in enumerate(("flow", "alignment")):
        features[f"apart_by_{motion}"] = np.sqrt(unlike + between[k] / 8) * 4
        features[f"outside_source_by_{motion}"] = np.sqrt(in_first[k])
        features[f"outside_target_by_{motion}"] = np.sqrt(in_second[k])
    return features
