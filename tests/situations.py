"""Tiny movies that can be read at a glance, for tests of every package."""

import numpy as np
import tifffile

from ctc_io import Lineage, Movie, Tracking
from ctc_io.core.track_table import TrackTable


def blocks(text):
    """Masks from text such as `11/23`: `/` ends a frame, a digit labels one block of pixels."""
    digits = np.array([[int(c) for c in frame] for frame in text.split("/")], np.uint16)
    return digits[:, None, :].repeat(4, axis=1).repeat(4, axis=2)


def table(text):
    """A track table from text such as `1 0 0 0, 2 1 1 1`."""
    return TrackTable(*np.array(text.replace(",", " ").split(), np.int64).reshape(-1, 4).T)


def tracking(masks, rows):
    masks = blocks(masks) if isinstance(masks, str) else masks
    return Tracking(masks, Lineage.from_table(table(rows), len(masks)))


def write_masks(folder, masks, name="mask{:03d}.tif", **options):
    folder.mkdir(parents=True, exist_ok=True)
    for t, frame in enumerate(masks):
        tifffile.imwrite(folder / name.format(t), frame, photometric="minisblack", **options)
    return folder


def write_folder(folder, masks, rows, *, reference=False):
    """A CTC folder, written without our own writer so that it can also be invalid."""
    masks = blocks(masks) if isinstance(masks, str) else masks
    inner = folder / "TRA" if reference else folder
    write_masks(inner, masks, "man_track{:03d}.tif" if reference else "mask{:03d}.tif")
    lines = "".join(f"{row.strip()}\n" for row in rows.split(",") if row.strip())
    (inner / ("man_track.txt" if reference else "res_track.txt")).write_text(lines)
    return folder


def dividing_rods(ndim=2):
    """Three well separated rods that drift and grow; the first divides after frame 2."""
    masks = np.zeros((6, 48, 48), np.uint16)
    for t, frame in enumerate(masks):
        if t < 3:
            frame[6:11, 10 - t : 30 + t] = 1
        else:
            frame[6:11, 10 - t : 19] = 4
            frame[6:11, 21 : 30 + t] = 5
        frame[22:27, 10 + t // 2 : 24 + t] = 2
        frame[38:43, 20 - t : 35 - t // 2] = 3
    if ndim == 3:
        masks = np.pad(masks[:, None].repeat(5, axis=1), [(0, 0), (1, 1), (0, 0), (0, 0)])
    return masks, "1 0 2 0, 2 0 5 0, 3 0 5 0, 4 3 5 1, 5 3 5 1"


def links_by_place(result):
    """A result's links as pairs of (frame, centroid), which do not depend on any numbering."""
    found = Movie(result.masks).detections
    place = {
        (t, label): (t, *np.round(centre, 6))
        for t, label, centre in zip(found.frame, found.label, found.centroid, strict=True)
    }
    cells = result.lineage.cells
    ends = [place[key] for key in zip(cells.frame, cells.label, strict=True)]
    return {(ends[a], ends[b]) for a, b in zip(*result.lineage.links, strict=True)}
