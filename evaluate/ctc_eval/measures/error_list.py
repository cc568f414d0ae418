"""Where the errors are: one row for each unit of AOGM's six counts."""

from typing import NamedTuple

import numpy as np

from ctc_eval.measures.sparse import stray_links
from ctc_io.core.arrays import Array, IntArray
from ctc_io.core.matching import Matching

ErrorColumns = dict[str, Array]


class ErrorRows(NamedTuple):
    """The cells of some errors, as rows of the reference and of the result, or -1."""

    true: IntArray
    found: IntArray
    true_before: IntArray
    found_before: IntArray


def error_rows(matching: Matching, *, sparse: bool) -> dict[str, ErrorRows]:
    """The errors by kind. A link is listed at its later end."""
    reference, result, match = matching.reference, matching.result, matching.match
    to_result, to_reference = np.append(match, -1), np.append(matching.to_reference, -1)

    def true_cells(rows: IntArray, linked: bool = False) -> ErrorRows:
        before = reference.predecessor[rows] if linked else np.full(len(rows), -1)
        return ErrorRows(rows, to_result[rows], before, to_result[before])

    def found_cells(rows: IntArray, linked: bool = False) -> ErrorRows:
        before = result.predecessor[rows] if linked else np.full(len(rows), -1)
        return ErrorRows(to_reference[rows], rows, to_reference[before], before)

    # Each reference cell in a merged one, other than the first, needs one split.
    needs_split = match >= 0
    needs_split[np.unique(match, return_index=True)[1]] = False
    false_cells, false_links = np.flatnonzero(matching.n_covered == 0), matching.spurious_links
    if sparse:
        false_cells, false_links = false_cells[:0], np.union1d(false_links, stray_links(matching))
    return {
        "NS": true_cells(np.flatnonzero(needs_split)),
        "FN": true_cells(np.flatnonzero(match < 0)),
        "FP": found_cells(false_cells),
        "ED": found_cells(false_links, linked=True),
        "EA": true_cells(matching.missing_links, linked=True),
        "EC": true_cells(matching.wrong_kind_links, linked=True),
    }


def list_errors(matching: Matching, *, sparse: bool, first_frame: int) -> ErrorColumns:
    """The columns of `errors.csv`, sorted by frame.

    A label of 0 means that no cell on that side matches, and a `from_frame` of -1 that the error
    is not a link.
    """
    assert matching.positions is not None
    reference, result, match = matching.reference, matching.result, matching.match
    groups = error_rows(matching, sparse=sparse)
    true, found, true_before, found_before = np.concatenate(list(groups.values()), axis=1)

    def frame(true: IntArray, found: IntArray) -> IntArray:
        return np.maximum(
            np.append(reference.cells.frame + first_frame, -1)[true],
            np.append(result.cells.frame + first_frame, -1)[found],
        )

    true_label, found_label = (np.append(side.cells.label, 0) for side in (reference, result))
    position = np.concatenate(matching.positions)[np.where(true >= 0, true, len(match) + found)]
    columns = {
        "kind": np.repeat(list(groups), [len(group[0]) for group in groups.values()]),
        "frame": frame(true, found),
        "reference_label": true_label[true],
        "result_label": found_label[found],
        "from_frame": frame(true_before, found_before),
        "from_reference_label": true_label[true_before],
        "from_result_label": found_label[found_before],
        **dict(zip("zyx"[-position.shape[1] :], np.round(position, 2).T, strict=True)),
    }
    order = np.argsort(columns["frame"], kind="stable")
    return {name: column[order] for name, column in columns.items()}
