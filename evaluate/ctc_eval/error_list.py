"""Where the errors are: one row for each unit of AOGM's six counts."""

import csv
from pathlib import Path
from typing import Any

import numpy as np

from ctc_eval.measures.sparse import stray_links
from ctc_io.arrays import Array, IntArray
from ctc_io.atomic import staged_file
from ctc_io.matching import Matching

ErrorColumns = dict[str, Array]


def list_errors(matching: Matching, *, sparse: bool, first_frame: int) -> ErrorColumns:
    """The columns of `errors.csv`, sorted by frame. A link is listed at its later end.

    A label of 0 means that no cell on that side matches, and a `from_frame` of -1 that the error
    is not a link.
    """
    assert matching.positions is not None
    reference, result, match = matching.reference, matching.result, matching.match
    to_result, to_reference = np.append(match, -1), np.append(matching.to_reference, -1)

    def true_cells(rows: IntArray, linked: bool = False) -> tuple[IntArray, ...]:
        before = reference.predecessor[rows] if linked else np.full(len(rows), -1)
        return rows, to_result[rows], before, to_result[before]

    def found_cells(rows: IntArray, linked: bool = False) -> tuple[IntArray, ...]:
        before = result.predecessor[rows] if linked else np.full(len(rows), -1)
        return to_reference[rows], rows, to_reference[before], before

    # Each reference cell in a merged one, other than the first, needs one split.
    needs_split = match >= 0
    needs_split[np.unique(match, return_index=True)[1]] = False
    false_cells, false_links = np.flatnonzero(matching.n_covered == 0), matching.spurious_links
    if sparse:
        false_cells, false_links = false_cells[:0], np.union1d(false_links, stray_links(matching))
    groups = {
        "NS": true_cells(np.flatnonzero(needs_split)),
        "FN": true_cells(np.flatnonzero(match < 0)),
        "FP": found_cells(false_cells),
        "ED": found_cells(false_links, linked=True),
        "EA": true_cells(matching.missing_links, linked=True),
        "EC": true_cells(matching.wrong_kind_links, linked=True),
    }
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


def write_errors(errors: ErrorColumns, path: Path) -> None:
    rows: list[Any] = [column.tolist() for column in errors.values()]
    with staged_file(path) as stage, stage.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([errors, *zip(*rows, strict=True)])
