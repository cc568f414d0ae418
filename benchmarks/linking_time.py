"""The processor time that DenseTrack+ takes to link cells that are already measured.

python benchmarks/linking_time.py MASKS [CELLS_PER_FRAME]

With a number, the last four frames are repeated side by side until each has so many cells. It uses
only public names, so that `release.py` can run it on an earlier checkout too.
"""

import sys
import time
from dataclasses import fields, replace

import numpy as np

from ctc_io import Movie, read_movie
from densetrack import DenseTrackPlus


def tiled(movie: Movie, per_frame: int) -> Movie:
    """Its masks are blank: only its table of cells is filled."""
    cells = movie.detections
    rows = np.flatnonzero(cells.frame >= len(movie) - 4)
    copies = round(4 * per_frame / len(rows))
    side = int(np.ceil(np.sqrt(copies)))
    place = np.column_stack([np.zeros(copies), *divmod(np.arange(copies), side)])
    order = np.argsort(np.tile(cells.frame[rows], copies), kind="stable")
    shift = (place * movie.shape * movie.spacing).repeat(len(rows), axis=0)[order]
    columns = {
        f.name: getattr(cells, f.name)[np.tile(rows, copies)[order]] for f in fields(cells)[1:]
    }
    columns |= {name: columns[name] + shift for name in ("centroid", "box_min", "box_max")}
    columns["frame"] -= len(movie) - 4
    columns["label"] = np.arange(len(order)) + 1
    shape = 4, *np.multiply(movie.shape, (1, side, side))
    wide = Movie(np.broadcast_to(np.uint8(0), shape), spacing=movie.spacing)
    wide.detections = replace(cells, n_frames=4, **columns)
    return wide


def seconds(movie: Movie, per_frame: int | None = None) -> float:
    tracker = DenseTrackPlus()
    tracker(movie)  # so that reading, imports and compiling do not count
    if per_frame:
        movie = tiled(movie, per_frame)
    started = time.process_time()
    tracker(movie)
    return time.process_time() - started


if __name__ == "__main__":
    print(seconds(read_movie(sys.argv[1]), *map(int, sys.argv[2:])))
