"""`cells.csv`, `tracks.csv` and `links.csv`: a tracking as measurements, with their units."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ctc_io._files.columns import write_columns
from ctc_io.core.arrays import Array, BoolArray, IntArray
from ctc_io.core.cells import Cells
from ctc_io.core.cycles import find_cycles, newborn
from ctc_io.core.detections import Detections
from ctc_io.core.lineage import Lineage
from ctc_io.core.movie import Movie
from ctc_io.core.tracking import Tracking
from ctc_io.errors import InvalidTracksError

CELLS_TABLE = "cells.csv"
TRACKS_TABLE = "tracks.csv"

Columns = dict[str, Array]


def write_tables(
    tracking: Tracking,
    folder: str | Path,
    spacing: Sequence[float] | None = None,
    interval: float | None = None,
    *,
    detections: Detections | None = None,
    divides: BoolArray | None = None,
) -> None:
    """Write both tables: in µm and seconds, or in pixels and frames where those are not given.

    `detections` saves measuring the masks again, and must have this spacing. `divides` marks the
    mothers among the lineage's rows, for a lineage from which daughters were removed.
    """
    movie = Movie(tracking.masks, spacing=spacing, interval=interval)
    measured = movie.detections if detections is None else detections
    lineage, frame = tracking.lineage, tracking.lineage.cells.frame
    rows = _rows_in(measured, lineage.cells)
    cycles, table, track = find_cycles(lineage, divides), lineage.table(), lineage.track_id
    cell = track[cycles.first_row]
    time, step = ("frames", 1.0) if interval is None else ("s", interval)
    at_edge = _at_edge(measured, movie)[rows]
    shapes = _shapes(measured, "px" if spacing is None else "um")

    cells = {
        "frame": frame,
        f"time_{time}": frame * step,
        "track": track,
        "parent": table.parent[np.searchsorted(table.label, track)],
        "cell": cell[cycles.of_row],
        "generation": cycles.generation[cycles.of_row],
        **{name: column[rows] for name, column in shapes.items()},
        "at_edge": at_edge,
    }
    order = np.lexsort((track, frame))
    write_columns(Path(folder) / CELLS_TABLE, {name: c[order] for name, c in cells.items()})

    # A cell that the edge cuts seems to grow or shrink as it moves.
    growth = cycles.slope(frame, np.log(measured.volume[rows]), ~at_edge)
    cycle = cycles.of_row[np.unique(track, return_index=True)[1]]
    tracks = {
        "track": table.label,
        "parent": table.parent,
        "first_frame": table.begin,
        "last_frame": table.end,
        "cell": cell[cycle],
        "generation": cycles.generation[cycle],
        f"birth_{time}": cycles.birth[cycle] * step,
        f"end_{time}": cycles.end[cycle] * step,
        "whole_cycle": np.isfinite(cycles.duration[cycle]),
        f"cycle_time_{time}": cycles.duration[cycle] * step,
        f"growth_rate_per_{'frame' if interval is None else 's'}": growth[cycle] / step,
    }
    write_columns(Path(folder) / TRACKS_TABLE, tracks)


def _rows_in(measured: Detections, cells: Cells) -> IntArray:
    rows = np.concatenate(
        [measured.rows(t, cells.label[cells.in_frame(t)]) for t in range(cells.n_frames)]
    )
    if (rows < 0).any():
        raise InvalidTracksError(
            f"Label {cells.label[rows.argmin()]} is missing from frame "
            f"{cells.frame[rows.argmin()]}, although the lineage has it. Run densetrack validate."
        )
    return rows


def _at_edge(cells: Detections, movie: Movie) -> BoolArray:
    """Only y and x count: whole cells often lie in a stack's first plane, on the glass."""
    low, high = (corner / movie.spacing for corner in (cells.box_min, cells.box_max))
    return np.logical_or.reduce(((low < 0) | (high > np.array(movie.shape) - 1))[:, -2:], axis=1)


def _shapes(cells: Detections, unit: str) -> Columns:
    flat, axis = cells.ndim == 2, cells.axis
    names = "zyx"[-cells.ndim :]
    columns = {f"{name}_{unit}": cells.centroid[:, k] for k, name in enumerate(names)}
    columns[f"length_{unit}"], columns[f"width_{unit}"] = cells.length, cells.width
    columns[f"area_{unit}2" if flat else f"volume_{unit}3"] = cells.volume
    # Rounded first, so that a hair below 0 does not come out as 180.
    columns["orientation_deg"] = np.degrees(np.arctan2(axis[:, -2], axis[:, -1])).round(4) % 180
    if not flat:
        columns["tilt_deg"] = np.degrees(np.arcsin(np.abs(axis[:, 0]).clip(max=1))).round(4)
    return columns


LINKS_TABLE = "links.csv"


def write_links(lineage: Lineage, folder: Path) -> None:
    """Write the table, if the lineage has confidences. Tracks are the labels of written masks."""
    if lineage.confidence is None:
        return
    order = np.argsort(lineage.confidence[lineage.links[1]], kind="stable")
    source, target = (end[order] for end in lineage.links)
    frame, track = lineage.cells.frame, lineage.track_id
    gap = frame[target] - frame[source] > 1
    columns = {
        "from_frame": frame[source],
        "from_track": track[source],
        "frame": frame[target],
        "track": track[target],
        "kind": np.select([newborn(lineage)[target], gap], ["division", "gap"], "move"),
        "confidence": np.round(lineage.confidence[target], 5),
    }
    write_columns(folder / LINKS_TABLE, columns)
