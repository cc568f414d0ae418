"""The candidate graph of a few frames, and the features of its cells and links."""

from dataclasses import dataclass

import numpy as np

from ctc_io.core.arrays import Array, FloatArray, IntArray
from ctc_io.core.detections import Detections
from ctc_io.core.geometry import nearest_pairs

Links = tuple[IntArray, IntArray]
"""Source and target rows of the detections."""


@dataclass(frozen=True, eq=False)
class Graph:
    """The network's input. `source` and `target` index `nodes`."""

    nodes: Array
    edges: Array
    source: IntArray
    target: IntArray


def feature_count(ndim: int) -> int:
    """Frame, centroid and box; volume and two axis lengths; second moments."""
    return 1 + 3 * ndim + 3 + ndim * (ndim + 1) // 2


def candidates(cells: Detections, k: int) -> Links:
    """Each cell's `k` nearest in the next frame and in the one before, sorted by source."""
    found = [np.empty((0, 2), np.int64)]
    for t in range(cells.n_frames - 1):
        before, after = cells.in_frame(t), cells.in_frame(t + 1)
        i, j, _ = nearest_pairs(cells.centroid[before], cells.centroid[after], k)
        found.append(np.column_stack([before[i], after[j]]))
        j, i, _ = nearest_pairs(cells.centroid[after], cells.centroid[before], k)
        found.append(np.column_stack([before[i], after[j]]))
    source, target = np.unique(np.concatenate(found), axis=0).T
    return source, target


def build_graph(cells: Detections, links: Links, turn: FloatArray | None = None) -> Graph:
    """The graph of these links, with the axes mirrored and swapped by the matrix `turn`."""
    rows, ends = np.unique(np.concatenate(links), return_inverse=True)
    source, target = np.split(ends, 2)
    place, shape = _features(cells, rows, np.eye(cells.ndim) if turn is None else turn)
    span = np.ptp(place, axis=0)
    nodes = np.hstack([(place - place.min(axis=0)) / np.where(span > 0, span, 1) - 0.5, shape])
    # Differences stay in cell sizes: scaled to the field, a colony's would all be near zero.
    both = np.hstack([place, shape])
    difference = np.log1p(4 * np.abs(both[source] - both[target]))
    unit = nodes / np.linalg.norm(nodes, axis=1, keepdims=True)
    edges = np.column_stack([difference, np.sum(unit[source] * unit[target], axis=1)])
    return Graph(nodes.astype(np.float32), edges.astype(np.float32), source, target)


def _features(cells: Detections, rows: IntArray, turn: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Where and when each cell is, and what shape it has. Lengths are in cell sizes."""
    scaled = turn / cells.cell_size
    corners = np.sort([cells.box_min[rows] @ scaled, cells.box_max[rows] @ scaled], axis=0)
    place = np.column_stack([cells.frame[rows], cells.centroid[rows] @ scaled, *corners])

    variances, axes = np.linalg.eigh(scaled.T @ cells.covariance[rows] @ scaled)
    lengths = 4 * np.sqrt(variances)
    # The cell's ellipsoid less a typical ball, standing in for the embedding of its image.
    ellipsoid = (axes * lengths[:, None]) @ axes.transpose(0, 2, 1) - np.eye(cells.ndim)
    i, j = np.triu_indices(cells.ndim)
    volume = cells.volume[rows] / np.median(cells.volume)
    sizes = 2 * np.log([volume, lengths[:, -1], lengths[:, 0]])
    return place, np.column_stack([*sizes, ellipsoid[:, i, j]])
