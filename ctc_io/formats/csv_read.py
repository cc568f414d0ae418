"""Tracks from a table with one row per point."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ctc_io._files.text import read_text
from ctc_io.core.arrays import FloatArray, IntArray
from ctc_io.errors import InputError, InvalidTracksError
from ctc_io.formats import units
from ctc_io.formats.csv_sheet import Sheet, read_sheet
from ctc_io.formats.graph import Graph
from ctc_io.formats.point_tracks import PointTracks


def read_csv(path: Path) -> PointTracks:
    where = str(path)
    sheet = read_sheet(read_text(path), where)
    track, frame = (sheet.values[role].astype(np.int64) for role in ("track", "frame"))
    if (track < 0).any():
        raise InputError(
            f"{where}, line {sheet.line[track.argmin()]}: the track is {track.min()}, which often "
            "stands for none. Give each track an id of 0 or more, or remove its rows."
        )
    order = np.lexsort((frame, track))
    steps = np.column_stack([order[:-1], order[1:]])[np.diff(track[order]) == 0]
    _check_steps(sheet, frame, steps, where)
    births = _parent_links(sheet, track, frame, order, where)
    edges = np.concatenate([steps, births])
    position, in_microns = _positions(sheet, where)
    graph = Graph(where, frame, position, edges, np.arange(len(edges)) >= len(steps), track)
    tracks = replace(graph.tracks()[0], in_microns=in_microns)
    if "parent" not in sheet.columns:
        return tracks.noting("the table has no parent column, so it holds no divisions")
    return tracks


def _check_steps(sheet: Sheet, frame: IntArray, steps: IntArray, where: str) -> None:
    span, column = frame[steps[:, 1]] - frame[steps[:, 0]], sheet.columns["frame"]
    always_skips = len(span) > 1 and np.gcd.reduce(span) > 1
    if not units.is_index(column.unit) or (always_skips and "frame" not in column.name):
        raise InputError(
            f"{where}: {column.title!r} seems to hold times, not the numbers of frames. Add a "
            "column named frame that counts them from 0."
        )
    if (span == 0).any():
        one, other = steps[span.argmin()]
        raise InvalidTracksError(
            f"{where}, lines {sheet.line[one]} and {sheet.line[other]}: one track has two points "
            f"in frame {frame[one]}. Give each daughter its own id, and a parent_track_id. For "
            "TrackMate's tracks, give its XML."
        )


def _parent_links(
    sheet: Sheet, track: IntArray, frame: IntArray, order: IntArray, where: str
) -> IntArray:
    """From each parent's last row to its child's first."""
    parent = sheet.values.get("parent", np.full(len(track), np.nan))
    last = dict(zip(track[order].tolist(), order.tolist(), strict=True))
    first = dict(zip(track[order[::-1]].tolist(), order[::-1].tolist(), strict=True))
    named = (parent >= 0) & (parent != track)
    if 0 not in first:
        named &= parent != 0
    elif (named & (parent == 0)).any() and (parent[track == 0] == 0).any():
        raise InputError(
            f"{where}: a parent of 0 could mean track 0 or no parent. Use -1 for no parent, or "
            "number the tracks from 1."
        )
    parents: dict[int, int] = {}
    for row in np.flatnonzero(named):
        child, mother = int(track[row]), int(parent[row])
        if parents.setdefault(child, mother) != mother:
            fault = f"and also {parents[child]}. Keep one: CTC cannot hold a merge"
        elif mother not in last:
            fault = "which has no rows. Add them, or use -1 for no parent"
        elif frame[last[mother]] >= frame[first[child]]:
            fault = (
                f"which goes on to frame {frame[last[mother]]}. End a parent before its "
                "children begin, and give each of them a new id"
            )
        else:
            continue
        raise InvalidTracksError(
            f"{where}, line {sheet.line[row]}: track {child} has the parent {mother}, {fault}."
        )
    links = [(last[mother], first[child]) for child, mother in parents.items()]
    return np.array(links, np.int64).reshape(-1, 2)


def _positions(sheet: Sheet, where: str) -> tuple[FloatArray, bool]:
    """The positions, and whether they are in µm."""
    axes = [axis for axis in "zyx" if axis in sheet.columns]
    position = np.column_stack([sheet.values[axis] for axis in axes])
    named = [sheet.columns[axis].unit for axis in axes]
    if all(map(units.is_index, named)):
        return position, False
    factors = [units.microns(unit) for unit in named]
    if not all(factors):
        listed = ", ".join(f"{a} in {u or 'no unit'}" for a, u in zip(axes, named, strict=True))
        raise InputError(f"{where}: gives {listed}. Give all in pixels, or all in µm, nm or mm.")
    return position * np.array(factors, float), True
