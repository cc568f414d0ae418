"""Tracks as a table with one row per point."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ctc_io.core.arrays import FloatArray, IntArray
from ctc_io.errors import InputError, InvalidTracksError
from ctc_io.formats import units
from ctc_io.formats.masks import located
from ctc_io.formats.point_tracks import Graph, Hints, PointTracks
from ctc_io.formats.sheet import Sheet
from ctc_io.images.calibration import recorded_calibration


def _coordinate(axis: str) -> tuple[str, ...]:
    words = ("position", "pos", "centroid", "center", "centre", "location", "coord", "coordinate")
    return axis, " ".join(f"{word}{axis} {axis}{word}" for word in words)


# Without case, spaces or punctuation. A role's earlier names win over its later ones.
_NAMES = {
    "track": (
        "trackletid tracklet",
        "trackid track tracknumber trackno trackn trajectory trajectoryid particle",
        "id label cellid cell",
    ),
    "frame": (
        "frame frames frameid frameindex framenumber frameno",
        "t",
        "timepoint timeindex",
        "time positiont",
    ),
    "parent": (
        "parenttrackid parenttrack parenttrackletid parenttracklet",
        "parent parentid parentlabel mother motherid",
    ),
    **{axis: _coordinate(axis) for axis in "zyx"},
}
_NEEDED = ("track", "frame", "y", "x")


def read_csv(path: Path, hints: Hints) -> PointTracks:
    where = str(path)
    sheet = Sheet(path, _NAMES, _NEEDED, "track_id,t,y,x,parent_track_id")
    _check_parent_column(sheet)
    track, frame = (sheet.numbers(role, whole=True).astype(np.int64) for role in ("track", "frame"))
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
    if in_microns and path.name == "cells.csv":
        tracks = replace(tracks, spacing=recorded_calibration(path.parent).spacing)
    if "parent" not in sheet.columns:
        return tracks.noting("the table has no parent column, so it holds no divisions")
    return tracks


def _check_parent_column(sheet: Sheet) -> None:
    parent = sheet.columns.get("parent")
    for column in sheet.others:
        if parent is None and re.search("parent|mother", column.name):
            raise InputError(
                f"{sheet.where}: the column {column.title!r} may hold parents. Name it "
                "parent_track_id if it gives each track's parent track, or else remove it."
            )
        if parent and parent.name == "parentid" and column.name in ("id", "nodeid", "spotid"):
            raise InputError(
                f"{sheet.where}: {parent.title!r} could name a track or a single point. Name it "
                "parent_track_id if it gives each track's parent track; otherwise export a GEFF."
            )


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
    parent = sheet.numbers("parent", whole=True, blank=-1)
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
    position = np.column_stack(
        [
            sheet.numbers(axis, blank=0 if axis == "z" and sheet.is_blank("z") else None)
            for axis in axes
        ]
    )
    named = [sheet.columns[axis].unit for axis in axes]
    if all(map(units.is_index, named)):
        return position, False
    factors = [units.microns(unit) for unit in named]
    if not all(factors):
        listed = ", ".join(f"{a} in {u or 'no unit'}" for a, u in zip(axes, named, strict=True))
        raise InputError(f"{where}: gives {listed}. Give all in pixels, or all in µm, nm or mm.")
    return position * np.array(factors, float), True


def write_csv(tracks: PointTracks, path: Path, name: str) -> None:
    """The table that napari's tracks layer takes, with each track's parent after it."""
    tracks = located(tracks)
    cells, table = tracks.lineage.cells, tracks.lineage.table()
    parent = table.parent[np.searchsorted(table.label, cells.label)]
    columns = [cells.label, cells.frame, *np.round(tracks.position, 6).T, parent]
    order = np.lexsort((cells.frame, cells.label))
    titles = ["track_id", "t", *"zyx"[-tracks.ndim :], "parent_track_id"]
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(titles) + "\n")
        for row in zip(*(column[order].tolist() for column in columns), strict=True):
            file.write(",".join(map(str, row)) + "\n")
