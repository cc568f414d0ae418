"""Choosing one-to-one pairs."""

import numpy as np

from ctc_io.core.arrays import Array, BoolArray, IntArray


def best_pairs(a: IntArray, b: IntArray, gain: Array) -> BoolArray:
    """Which of the pairs (a, b) to take for the largest total gain, using no item twice."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    if len(gain) == 0:
        return np.zeros(0, bool)
    a, b = (np.unique(side, return_inverse=True)[1] for side in (a, b))
    own_a, own_b = np.arange(a.max() + 1), np.arange(b.max() + 1)
    # The solver pairs everything. So each item gets a stand-in on the other side, and the
    # stand-ins of a pair that is taken can take each other.
    rows = np.concatenate([a, own_a, len(own_a) + own_b, len(own_a) + b])
    columns = np.concatenate([b, len(own_b) + own_a, own_b, len(own_b) + a])
    cost = np.full(len(rows), 2.0 * gain.max())
    cost[: len(gain)] -= gain
    ends = rows.astype(np.int32), columns.astype(np.int32)
    _, partner = min_weight_full_bipartite_matching(csr_array((cost, ends)))
    return partner[a] == b
