"""The row `true-links`: the reference's lineage, followed through the cells of imperfect masks."""

import numpy as np

from ctc_io.core.arrays import IntArray
from ctc_io.core.lineage import Lineage
from ctc_io.core.matching import Matching

NOTE = (
    "no tracker: the reference's lineage, followed through the input masks. No tracker that keeps "
    "the masks can beat it in TRA, LNK, AOGM or TRA_edge. It is no ceiling for Ancestry, DivF1 or "
    "any other measure, as it breaks a line wherever mending it would cost LNK"
)


def follow_truth(matching: Matching) -> Lineage:
    """Every true link between unique matches, and those others that AOGM does not charge for.

    These lead into and out of merged cells and pieces of cells. A link between two unique matches
    that skips a frame would count as an error, so the line is left broken there.
    """
    reference, result = matching.reference, matching.result
    stand_in = np.append(_stand_ins(matching), -1)
    is_unique = np.append(matching.n_covered == 1, False)
    predecessor = np.full(len(result.cells) + 1, -1)
    # For each reference cell, the result cell in which its line was last followed.
    last_seen = np.full(len(reference.cells) + 1, -1)
    for t in range(reference.cells.n_frames):
        rows = reference.cells.in_frame(t)
        here, before = stand_in[rows], last_seen[reference.predecessor[rows]]
        is_free = ~(is_unique[here] & is_unique[before])
        is_direct = before == stand_in[reference.predecessor[rows]]
        linked = (here >= 0) & (is_free | is_direct)
        np.maximum.at(predecessor, here[linked], before[linked])
        # A merged cell continues one line only. Letting the others pass through it would give
        # them a false ancestor, and the cell a false division.
        followed = (here >= 0) & ((predecessor[here] == before) | (predecessor[here] < 0))
        last_seen[rows] = np.where(followed, here, before)
    target = np.flatnonzero(predecessor >= 0)
    parent = np.append(reference.parent_link, False)[matching.to_reference[target]]
    return Lineage.from_links(result.cells, predecessor[target], target, parent=parent)


def _stand_ins(matching: Matching) -> IntArray:
    """For each reference cell its match, or else its largest piece that matches nothing."""
    pairs = matching.coinciding
    piece = pairs.where(matching.n_covered[pairs.found] == 0).largest(len(matching.match))
    return np.where(matching.match >= 0, matching.match, piece)
