"""References in which only some lineages are labelled."""

from dataclasses import dataclass, field

import numpy as np

from ctc_io.core.arrays import IntArray
from ctc_io.core.cells import Cells
from ctc_io.core.lineage import Lineage
from ctc_io.core.matching import Matching


@dataclass(frozen=True, eq=False, repr=False)
class CoveredPart(Matching):
    whole: Matching = field(kw_only=True)


def covered_part(matching: Matching) -> Matching:
    """The matching, without the result's cells and links that the reference cannot judge.

    The reference judges a link if it knows where one of the link's ends really leads: the source
    is not its lineage's last cell, or the target is not its first. An uncovered cell stays only
    as the far end of such a link.
    """
    reference, result = matching.reference, matching.result
    source, target = result.links
    goes_on = np.append(reference.n_successors > 0, False)[matching.to_reference[source]]
    comes_from = np.append(reference.predecessor >= 0, False)[matching.to_reference[target]]
    fewer, more = np.sort([matching.n_covered[source], matching.n_covered[target]], axis=0)
    # Merged cells are errors of their own. Their links stay, to show a division seen late.
    judged = goes_on | comes_from | ((fewer > 0) & (more > 1))
    source, target = source[judged], target[judged]

    kept = matching.n_covered > 0
    kept[source] = kept[target] = True
    row = np.append(np.cumsum(kept) - 1, -1)
    cells = Cells(result.cells.n_frames, result.cells.frame[kept], result.cells.label[kept])
    part = Lineage.from_links(cells, row[source], row[target], parent=result.parent_link[target])
    where = matching.positions and (matching.positions[0], matching.positions[1][kept])
    pairs = matching.coinciding.where(kept[matching.coinciding.found])
    pairs = pairs._replace(found=row[pairs.found])
    return CoveredPart(reference, part, row[matching.match], where, pairs, whole=matching)


def stray_links(part: Matching) -> IntArray:
    """The targets of the wrong links of a `covered_part` that lead from or to an uncovered cell."""
    source, target = part.result.links
    return target[(part.n_covered[source] == 0) | (part.n_covered[target] == 0)]


def looks_sparse(matching: Matching) -> bool:
    """Whether the result finds the reference's cells, and also tracks many that it lacks."""
    uncovered = matching.n_covered == 0
    source, target = matching.result.links
    tracked = np.sum(uncovered[source] & uncovered[target])
    found = np.sum(matching.match >= 0)
    return bool(tracked > 0.2 * len(source) and found >= 0.75 * len(matching.match) > 0)
