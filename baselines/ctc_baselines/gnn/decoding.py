"""From the probabilities of candidate links to a lineage."""

import numpy as np

from ctc_baselines.gnn.graph import Links
from ctc_baselines.gnn.settings import GnnSettings
from ctc_io.core.arrays import FloatArray, IntArray
from ctc_io.core.detections import Detections
from ctc_io.core.geometry import adopt, greedy_pairs, pairs_within
from ctc_io.core.lineage import Lineage


def decode(
    cells: Detections, links: Links, probability: FloatArray, settings: GnnSettings
) -> Lineage:
    """Continue tracks along likely links; a new track's parent is the nearest that just ended."""
    likely = probability > settings.threshold
    source, target = links[0][likely], links[1][likely]
    if settings.prefer == "nearest":
        cost = np.linalg.norm(cells.centroid[source] - cells.centroid[target], axis=1)
    else:
        cost = -probability[likely]
    kept = greedy_pairs(source, target, cost)
    predecessor = np.full(len(cells), -1)
    predecessor[target[kept]] = source[kept]
    continues = np.isin(np.arange(len(cells)), source[kept])

    children = np.zeros(len(cells), int)
    for t in range(cells.n_frames - 1):
        before, after = cells.in_frame(t), cells.in_frame(t + 1)
        ended, new = before[~continues[before]], after[predecessor[after] < 0]
        i, j, distance = pairs_within(
            cells.centroid[ended], cells.centroid[new], settings.parent_gate * cells.cell_size
        )
        for mother, *sisters in _pairs(cells, ended[i], new[j], settings.pair_gate):
            if children[mother] == 0 and (predecessor[sisters] < 0).all():
                predecessor[sisters] = mother
                children[mother] = 2
        adopt(predecessor, children, ended[i], new[j], distance)
    target = np.flatnonzero(predecessor >= 0)
    if not settings.join_only_child:
        target = target[children[predecessor[target]] != 1]
    return Lineage.from_links(cells, predecessor[target], target)


def _pairs(cells: Detections, mother: IntArray, child: IntArray, gate: float) -> IntArray:
    """Rows of (mother, child, child) centred on the mother within `gate`, best first.

    A rod's daughter is often nearer to a neighbour than to her mother, but their midpoint is not.
    `mother` must be sorted.
    """
    later = np.searchsorted(mother, mother, side="right") - np.arange(len(mother)) - 1
    a = np.repeat(np.arange(len(mother)), later)
    b = a + 1 + np.arange(len(a)) - (np.cumsum(later) - later)[a]
    midpoint = (cells.centroid[child[a]] + cells.centroid[child[b]]) / 2
    offset = np.linalg.norm(midpoint - cells.centroid[mother[a]], axis=1) / cells.cell_size
    order = np.argsort(offset, kind="stable")[: np.count_nonzero(offset < gate)]
    return np.column_stack([mother[a], child[a], child[b]])[order]
