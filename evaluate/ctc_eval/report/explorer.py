"""Errors as the report shows them: two frames, with the reference's links and the result's."""

import json
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from ctc_eval.measures.error_list import error_rows
from ctc_eval.measures.options import Options
from ctc_eval.report.crops import CLAIMED_SOURCE, TRUE_SOURCE, UNLINKED, Cropper, Window
from ctc_io.core.arrays import FloatArray
from ctc_io.core.frames import Frames
from ctc_io.core.lineage import Lineage
from ctc_io.core.matching import Matching

_MOST_PER_ROW = 150
_USUAL_BYTES = 2500


class _Error(NamedTuple):
    kinds: list[str]
    true: int
    found: int
    before: int
    """The earlier of the two frames that are shown."""
    own: bool
    """Whether the masks would have allowed the right link."""
    bridge: bool
    """Whether the result's link skips frames, and leads from the cell's true ancestor."""


def picture_errors(
    matching: Matching, true_masks: Frames, found_masks: Frames, options: Options
) -> list[dict[str, Any]]:
    """As many as `options` has room for, drawn at random, those of the linking first."""
    errors = _by_cell(matching, options.sparse)
    count = min(_MOST_PER_ROW, options.picture_bytes // _USUAL_BYTES + 1)
    turn = np.random.default_rng(0).random(len(errors))
    # The masks' own errors keep a share, as they may be why a row loses.
    chosen = np.argsort(turn * [1 if error.own else 10 for error in errors])[:count]
    if len(chosen) == 0:
        return []
    first = options.frames[0] if options.frames else 0
    margin = 2 + 2 * max(
        _cell_size(true_masks, matching.reference, first),
        _cell_size(found_masks, matching.result, first),
    )
    pictures = [_Picture(matching, errors[k], margin, first) for k in chosen]
    for side, masks in enumerate((true_masks, found_masks)):
        by_frame = defaultdict(list)
        for picture in pictures:
            for column, t in enumerate(picture.frames):
                by_frame[t].append((picture, column))
        for t in sorted(by_frame.keys() - {-1}):
            cropper = Cropper(masks.runs(first + t))
            for picture, column in by_frame[t]:
                picture.draw(cropper, side, column)
    size = np.cumsum([len(json.dumps(picture.shown)) for picture in pictures])
    shown = [picture.shown for picture in pictures[: np.searchsorted(size, options.picture_bytes)]]
    return sorted(shown, key=lambda error: (not error["own"], error["frame"]))


def _cell_size(masks: Frames, lineage: Lineage, first: int) -> float:
    """In voxels, in the fullest frame."""
    if len(lineage.cells) == 0:
        return 0
    sizes = masks.runs(first + int(np.bincount(lineage.cells.frame).argmax())).sizes
    return float(np.median(sizes)) ** (1 / len(masks.shape))


def _ancestor(lineage: Lineage, row: int, frame: int) -> int:
    """The last cell of its line that is no later than `frame`, or -1."""
    while row >= 0 and lineage.cells.frame[row] > frame:
        row = int(lineage.predecessor[row])
    return row


def _by_cell(matching: Matching, sparse: bool) -> list[_Error]:
    """A wrong link is a spurious one and a missing one; both get one picture."""
    frames = [np.append(side.cells.frame, -1) for side in (matching.reference, matching.result)]
    unique = np.append(matching.to_result >= 0, False)
    errors: dict[tuple[int, int], _Error] = {}
    for kind, rows in error_rows(matching, sparse=sparse).items():
        frame = np.maximum(frames[0][rows.true], frames[1][rows.found])
        linked = np.maximum(frames[0][rows.true_before], frames[1][rows.found_before])
        own = (kind == "ED") | (unique[rows.true] & unique[rows.true_before])
        columns = rows.true, rows.found, np.where(linked >= 0, linked, frame - 1), own
        for true, found, before, is_own in zip(*(c.tolist() for c in columns), strict=True):
            origin = _ancestor(matching.reference, true, before) if kind == "ED" else -1
            bridge = origin >= 0 and bool(
                matching.match[origin] == matching.result.predecessor[found]
            )
            new = _Error([], true, found, before, is_own and not bridge, bridge)
            error = errors.setdefault((true, found), new)
            error.kinds.append(kind)
    return list(errors.values())


class _Side(NamedTuple):
    lineage: Lineage
    position: FloatArray
    roles: dict[int, int]
    """The rows that are coloured."""
    focus: list[int]


class _Picture:
    def __init__(self, matching: Matching, error: _Error, margin: float, first: int) -> None:
        self._first, self._sides = first, _involved(matching, error)
        known = self._sides[error.true < 0]
        row = error.found if error.true < 0 else error.true
        self.frames = error.before, int(known.lineage.cells.frame[row])
        self._depth = known.position[row, 0] if known.position.shape[1] == 3 else 0
        points = [s.position[self._rows(s, column)] for s in self._sides for column in (0, 1)]
        self._window = Window.around(np.concatenate(points), margin)
        self.shown: dict[str, Any] = {
            "kinds": error.kinds,
            "own": error.own,
            "bridge": error.bridge,
            "frame": first + self.frames[1],
            "before": first + error.before if error.before >= 0 else None,
            "position": np.round(known.position[row]).astype(int).tolist(),
            "sides": [self._describe(side) for side in self._sides],
        }

    def _rows(self, side: _Side, column: int) -> list[int]:
        return [row for row in side.roles if side.lineage.cells.frame[row] == self.frames[column]]

    def _describe(self, side: _Side) -> dict[str, Any]:
        lineage, label = side.lineage, side.lineage.cells.label

        def place(row: int) -> list[float]:
            return self._window.place(side.position[row])

        def origin(row: int) -> dict[str, Any] | None:
            if (source := lineage.predecessor[row]) < 0:
                return None
            frame = self._first + int(lineage.cells.frame[source])
            return {
                "label": int(label[source]),
                "frame": frame,
                "new": bool(lineage.parent_link[row]),
            }

        return {
            "images": [None, None],
            "cells": [
                {"label": int(label[r]), "at": place(r), "from": origin(r)} for r in side.focus
            ],
            "links": [
                [*place(source), *place(row), side.roles[source], int(row in side.focus)]
                for row in self._rows(side, 1)
                if (source := _ancestor(lineage, row, self.frames[0])) in self._rows(side, 0)
            ],
        }

    def draw(self, cropper: Cropper, which: int, column: int) -> None:
        side = self._sides[which]
        # The cell in question is painted last, so that none hides it.
        rows = sorted(self._rows(side, column), key=side.focus.__contains__)
        roles = {int(side.lineage.cells.label[row]): side.roles[row] for row in rows}
        self.shown["sides"][which]["images"][column] = cropper.crop(
            self._window, self._depth, roles
        )


def _involved(matching: Matching, error: _Error) -> tuple[_Side, _Side]:
    """On each side: the cell, where it truly and supposedly comes from, and where those lead."""
    assert matching.positions is not None
    reference, result, match = matching.reference, matching.result, matching.match

    def covered(found: int) -> list[int]:
        if found < 0:
            return []
        rows = reference.cells.in_frame(result.cells.frame[found])
        return rows[match[rows] == found].tolist()

    if error.found < 0:  # a merged cell is no match, but it is what the reader must see
        error = error._replace(found=int(match[error.true]))
    true = _ancestor(reference, error.true, error.before)
    claimed = int(result.predecessor[error.found]) if error.found >= 0 else -1

    def side(lineage: Lineage, k: int, focus: list[int], own: int, others: list[int]) -> _Side:
        sources = dict.fromkeys(others, CLAIMED_SOURCE) | {own: TRUE_SOURCE}
        sources.pop(-1, None)
        roles = dict.fromkeys(focus, UNLINKED) | sources
        for source, role in sources.items():
            heirs = [row for row in focus if _ancestor(lineage, row, error.before) == source]
            roles |= dict.fromkeys([*lineage.successors(source), *heirs], role)
        return _Side(lineage, positions[k], roles, focus)

    positions, found = matching.positions, [error.found] * (error.found >= 0)
    return (
        side(
            reference,
            0,
            covered(error.found) or [error.true] * (error.true >= 0),
            true,
            covered(claimed),
        ),
        side(result, 1, found, int(match[true]) if true >= 0 else -1, [claimed]),
    )
