"""What btrack's authors get from images and a classifier, here from the masks."""

from itertools import pairwise

import numpy as np

from ctc_io.core.arrays import FloatArray, IntArray
from ctc_io.core.detections import Detections
from ctc_io.core.geometry import nearest_pairs
from ctc_io.core.movie import Movie, by_row

_MEMORY = 7  # the engine compares cells that are up to 6 frames apart


def nearest_before(cells: Detections) -> tuple[IntArray, FloatArray]:
    """Each cell's nearest cell in the frame before (-1 for none), and the distances found."""
    nearest, distances = np.full(len(cells), -1), [np.empty(0)]
    for before, after in pairwise(map(cells.in_frame, range(cells.n_frames))):
        i, j, distance = nearest_pairs(cells.centroid[after], cells.centroid[before], 1)
        nearest[after[i]] = before[j]
        distances.append(distance)
    return nearest, np.concatenate(distances)


def likely_divisions(movie: Movie, nearest: IntArray, ratio: float) -> tuple[IntArray, IntArray]:
    """Rows (mother, daughter), where several cells follow one with under `ratio` of its volume.

    A cell follows the one that it overlaps most in the frame before, or else the `nearest`.
    """
    cells, source = movie.detections, nearest.copy()
    for before, after in pairwise(by_row(movie, t) for t in range(len(movie))):
        i, j, shared = after.overlaps(before)
        order = np.argsort(-shared, kind="stable")
        most = order[np.unique(i[order], return_index=True)[1]]
        source[after.labels[i[most]] - 1] = before.labels[j[most]] - 1
    small = (source >= 0) & (cells.volume < ratio * cells.volume[source])
    daughter = np.flatnonzero(
        small & (np.bincount(source[small], minlength=len(cells))[source] > 1)
    )
    return source[daughter], daughter


def appearance(cells: Detections, size_weight: float, shape_weight: float) -> FloatArray:
    """Vectors whose cosine, which is all that btrack takes of them, compares size and shape."""
    # Half the volume points the opposite way.
    angle = np.pi * np.log2(cells.volume / np.median(cells.volume))
    spread = np.trace(cells.covariance, axis1=1, axis2=2)[:, None, None]
    shape = (cells.covariance / spread - np.eye(cells.ndim) / cells.ndim).reshape(len(cells), -1)
    size = np.column_stack([np.cos(angle), np.sin(angle)])
    # A cosine near 1 would overrule any distance. A part that no two frames share keeps it lower.
    own_frame = np.eye(_MEMORY)[cells.frame % _MEMORY]
    return np.hstack([size_weight * size, shape_weight * shape, own_frame])
