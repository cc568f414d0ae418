"""A movie's errors by sub-lineage: the units that a within-movie bootstrap draws."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ctc_eval.measures import aogm, divisions
from ctc_eval.measures.error_list import ErrorRows, error_rows
from ctc_eval.measures.family import roots, subtree_spans
from ctc_io.core.arrays import Array, FloatArray, IntArray
from ctc_io.core.lineage import Lineage
from ctc_io.core.matching import Matching

_BLOCKS = 16
_PIECES_PER_BLOCK = 6
_REACH = 4


class Parts(NamedTuple):
    """A measure block by block: a share is 1 − Σ loss / Σ size, and a count is Σ loss."""

    loss: Array
    size: Array
    is_share: bool
    unit: float
    """About the loss of one error."""


def sub_lineages(reference: Lineage, position: FloatArray) -> IntArray:
    """A block for each cell. It is made of whole sub-lineages, even with a single founder.

    Neighbours go together, since one confusion spoils the links of two of them.
    """
    start, stop = subtree_spans(reference)
    small = stop - start <= max(len(start) / (_BLOCKS * _PIECES_PER_BLOCK), 1)
    tops = roots(reference, small)
    # In depth-first order, a cell above the cut comes just before one of its own sub-lineages.
    piece = np.searchsorted(np.sort(stop[tops]), start, side="right")
    size = np.bincount(piece)
    centre = np.column_stack([np.bincount(piece, axis) / size for axis in position.T])
    groups = [np.arange(len(size))]
    for _ in range(_BLOCKS.bit_length() - 1):
        groups = [half for group in groups for half in _halves(group, centre, size)]
    block = np.empty(len(size), np.int64)
    for k, group in enumerate(groups):
        block[group] = k
    return block[piece]


def _halves(group: IntArray, centre: FloatArray, size: IntArray) -> list[IntArray]:
    if len(group) < 2:
        return [group]
    group = group[np.argsort(centre[group, centre[group].std(axis=0).argmax()], kind="stable")]
    before = np.cumsum(size[group])[:-1]
    return np.split(group, [np.abs(2 * before - size[group].sum()).argmin() + 1])


def split_scores(matching: Matching, *, sparse: bool, weights: aogm.Weights) -> dict[str, Parts]:
    """The measures that add up over cells. All results of a reference get the same blocks."""
    reference, result = matching.reference, matching.result
    if len(reference.cells) == 0:
        return {}
    assert matching.positions is not None
    owner, errors = _nearest_reference(matching), error_rows(matching, sparse=sparse)
    lineage_block = sub_lineages(reference, matching.positions[0])
    block = lineage_block[_incidents(errors.values(), owner, len(lineage_block))]
    result_block = block[owner]

    def tally(blocks: IntArray) -> Array:
        return np.bincount(blocks, minlength=lineage_block.max() + 1)

    counts = {
        kind: tally(block[e.true[e.true >= 0]]) + tally(result_block[e.found[e.true < 0]])
        for kind, e in errors.items()
    }
    cells, links = tally(block), tally(block[reference.links[1]])
    same_frame = divisions.same_frame_divisions(matching)
    found = np.append(
        divisions.mothers_found(matching), divisions.shifted_divisions(matching, same_frame, 1)
    )
    losses = aogm.graph_losses(aogm.Counts(**counts), cells, links) | divisions.division_losses(  # type: ignore[arg-type]
        tally(block[found]),
        tally(block[reference.n_successors > 1]),
        tally(result_block[result.n_successors > 1]),
    )
    units = {"TRA": aogm.Weights().EA, "DET": aogm.Weights().FN, "LNK": aogm.Weights().EA}
    counts["AOGM"] = np.dot(weights, [counts[kind] for kind in weights._fields])
    parts = {name: Parts(a, b, True, units.get(name, 1)) for name, (a, b) in losses.items()}
    return parts | {name: Parts(loss, cells, False, 1) for name, loss in counts.items()}


def _incidents(errors: Iterable[ErrorRows], owner: IntArray, count: int) -> IntArray:
    """For each reference cell, the first one that errors tie it to within a few steps.

    One mistake makes several errors. Drawn apart, they would pass for independent ones.
    """
    owner = np.append(owner, -1)
    cells = np.hstack(
        [[e.true, e.true_before, owner[e.found], owner[e.found_before]] for e in errors]
    )
    cells = np.where(cells >= 0, cells, cells.max(axis=0))
    first = np.arange(count)
    for _ in range(_REACH):
        np.minimum.at(first, cells.ravel(), np.tile(first[cells].min(axis=0), len(cells)))
    return first


def _nearest_reference(matching: Matching) -> IntArray:
    """For each result cell, a reference cell that it covers, or else the nearest in its frame."""
    assert matching.positions is not None
    owner = np.full(len(matching.result.cells), -1)
    covered = np.flatnonzero(matching.match >= 0)
    owner[matching.match[covered]] = covered
    if (alone := owner < 0).any():
        from scipy.spatial import KDTree

        far = np.ptp(np.concatenate(matching.positions), axis=0).sum() + 1
        true, found = (
            np.column_stack([side.cells.frame * far, position])
            for side, position in zip(
                (matching.reference, matching.result), matching.positions, strict=True
            )
        )
        owner[alone] = KDTree(true, balanced_tree=False).query(found[alone])[1]
    return owner
