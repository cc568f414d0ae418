"""Who descends from whom, answered without walking the tree."""

import numpy as np

from ctc_io.arrays import IntArray
from ctc_io.lineage import Lineage


def subtree_spans(lineage: Lineage) -> tuple[IntArray, IntArray]:
    """Depth-first numbers: `b` is `a` or descends from it if start[a] ≤ start[b] < stop[a]."""
    cells, before = lineage.cells, lineage.predecessor
    # The spare last item is where the predecessor -1 points: a root above all founders.
    size = np.ones(len(cells) + 1, np.int64)
    for t in reversed(range(cells.n_frames)):
        rows = cells.in_frame(t)
        np.add.at(size, before[rows], size[rows])
    order = np.argsort(before, kind="stable")
    passed = np.cumsum(size[order]) - size[order]
    eldest = np.searchsorted(before[order], before[order])
    start = np.zeros(len(cells) + 1, np.int64)
    start[order] = passed - passed[eldest] + 1
    for t in range(cells.n_frames):
        rows = cells.in_frame(t)
        start[rows] += start[before[rows]]
    return start[:-1], (start + size)[:-1]
