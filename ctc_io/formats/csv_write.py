"""The table that napari's tracks layer takes, with each track's parent after it."""

from pathlib import Path

import numpy as np

from ctc_io.formats.point_tracks import PointTracks


def write_csv(tracks: PointTracks, path: Path) -> None:
    cells, table = tracks.lineage.cells, tracks.lineage.table()
    parent = table.parent[np.searchsorted(table.label, cells.label)]
    columns = [cells.label, cells.frame, *np.round(tracks.position, 6).T, parent]
    order = np.lexsort((cells.frame, cells.label))
    titles = ["track_id", "t", *"zyx"[-tracks.ndim :], "parent_track_id"]
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(titles) + "\n")
        for row in zip(*(column[order].tolist() for column in columns), strict=True):
            file.write(",".join(map(str, row)) + "\n")
