"""A valid track table from the masks, keeping what can be kept of a faulty one's parents."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from ctc_io.errors import InvalidTracksError
from ctc_io.formats.ctc_write import MAX_16_BIT
from ctc_io.validation.table_text import Row
from ctc_io.validation.tracks import Labels, describe_frames, frames_by_label, stretches


@dataclass(eq=False)
class Piece:
    """An unbroken stretch of one old label: a track of the new table."""

    old: int
    begin: int
    end: int
    label: int = 0
    parent: "Piece | None" = None


def rebuild(rows: Sequence[Row], labels: Labels, where: str) -> tuple[list[Piece], list[str]]:
    """The new tracks, and what differs from the old ones."""
    seen = frames_by_label(labels)
    listed = _rows_by_label([row for row in rows if row.label in seen], where)
    changes = [
        f"removed the row of label {row.label}, which is in no mask"
        for row in rows
        if row.label not in seen
    ]
    # Where each row's track starts in the masks, and the parent that the row gives it.
    starts: dict[tuple[int, int], int] = {}
    for label, frames in seen.items():
        own = listed.get(label, [])
        starts[label, min(frames)] = own[0].parent if own else 0
        for row in own[1:]:
            if later := [t for t in frames if t >= row.begin]:
                starts[label, min(later)] = row.parent
    # A mother that keeps her label past a daughter's birth goes on as the other daughter.
    cuts = set(starts) | {(parent, t) for (label, t), parent in starts.items() if parent != label}

    pieces: dict[int, list[Piece]] = defaultdict(list)
    for label, frames in seen.items():
        for first, last in stretches(frames):
            edges = [
                first,
                *(t for t in range(first + 1, last + 1) if (label, t) in cuts),
                last + 1,
            ]
            pieces[label] += [Piece(label, a, b - 1) for a, b in pairwise(edges)]
    tracks = [piece for group in pieces.values() for piece in group]
    for piece in tracks:
        older = pieces.get(starts.get((piece.old, piece.begin), piece.old), [])
        ended = bisect_left(older, piece.begin, key=lambda other: other.end)
        piece.parent = older[ended - 1] if ended else None

    if _number(tracks):
        changes.append(f"renumbered the {len(tracks)} tracks from 1, since labels passed 65,535")
    for label, group in pieces.items():
        changes += _differences(group, listed.get(label, []), starts)
    if repeats := sum(row.label in seen for row in rows) - sum(map(len, listed.values())):
        changes.append(f"removed {repeats} repeated row{'s' * (repeats > 1)}")
    return sorted(tracks, key=lambda piece: piece.label), changes


def _rows_by_label(rows: Sequence[Row], where: str) -> dict[int, list[Row]]:
    """Rows of one label that do not overlap are different cells. Others are repeats."""
    listed: dict[int, list[Row]] = defaultdict(list)
    for row in sorted(rows):
        own = listed[row.label]
        if not own or own[-1].end < row.begin:
            own.append(row)
        elif own[-1].parent != row.parent:
            raise InvalidTracksError(
                f"{where}: cannot be repaired: label {row.label} has the parent {own[-1].parent} "
                f"in one row and {row.parent} in another. Remove the wrong row."
            )
    return listed


def _number(tracks: list[Piece]) -> bool:
    """Keep the old labels if all then fit in 16 bits. Returns whether they had to change."""
    largest, taken = max((piece.old for piece in tracks), default=0), set()
    for piece in tracks:
        largest += piece.old in taken
        piece.label = largest if piece.old in taken else piece.old
        taken.add(piece.old)
    if largest <= MAX_16_BIT:
        return False
    for label, piece in enumerate(tracks, 1):
        piece.label = label
    return True


def _differences(
    group: list[Piece], rows: list[Row], starts: dict[tuple[int, int], int]
) -> list[str]:
    old, span = group[0].old, (group[0].begin, group[-1].end)
    changes = []
    if not rows:
        changes.append(f"added a row for label {old}: {describe_frames(*span)}, no parent")
    elif span != (rows[0].begin, rows[-1].end):
        changes.append(f"corrected the row of label {old} to {describe_frames(*span)}")
    for piece in group:
        parent, given = piece.parent, starts.get((old, piece.begin), 0)
        if piece is not group[0]:
            kin = f"a child of {parent.label}" if parent else "with no parent"
            changes.append(
                f"cut label {old} at frame {piece.begin}: it goes on as {piece.label}, {kin}"
            )
        elif given > 0 and parent is None:
            changes.append(f"removed the parent {given} of label {old}: it is in no earlier frame")
        elif parent and piece.label == old and parent.label != given:
            changes.append(f"the parent of label {old} is now {parent.label}, formerly {given}")
    return changes
