"""Tracks as lines through any points, in 2D or 3D."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from mpl_toolkits.mplot3d.art3d import Line3DCollection

from ctc_eval.figures import style
from ctc_eval.figures.scene import Scene
from ctc_io.core.arrays import BoolArray, FloatArray

MAX_TRACKS = 4000
"""More lines than this only hide each other."""
MAX_VECTOR_POINTS = 10_000
"""Past this, a layer of an SVG or a PDF is a bitmap, which keeps the file quick to open."""


def thinned(scene: Scene, rows: BoolArray, *, earliest: bool = False) -> tuple[BoolArray, str]:
    """The rows of at most `MAX_TRACKS` tracks, the earliest or a sample, and that in words."""
    track = scene.lineage.track_id
    labels, first = np.unique(track[rows], return_index=True)
    text = style.counted(len(labels), "track")
    if len(labels) <= MAX_TRACKS:
        return rows, text
    order = np.argsort(first) if earliest else np.random.default_rng(0).permutation(len(labels))
    kept = rows & np.isin(track, labels[order[:MAX_TRACKS]])
    return kept, f"{'first ' * earliest}{MAX_TRACKS:,} of {text}"


def line_width(scene: Scene, rows: BoolArray) -> float:
    tracks = len(np.unique(scene.lineage.track_id[rows]))
    return float(np.clip(9 / np.sqrt(max(tracks, 1)), 0.45, 1.4))


def draw_paths(
    axes: Any, scene: Scene, rows: BoolArray, points: FloatArray, name: str = "tracks", **look: Any
) -> None:
    """A line for each track from its parent's last point. The part across a gap is dotted."""
    lineage, chosen = scene.lineage, np.flatnonzero(rows)
    if not len(chosen):
        return
    track, before = lineage.track_id, lineage.predecessor
    chosen = chosen[np.argsort(track[chosen], kind="stable")]
    tracks = np.split(chosen, np.flatnonzero(np.diff(track[chosen])) + 1)
    first = np.array([members[0] for members in tracks])
    linked, gap = np.append(rows, False)[before[first]], _after_gap(scene, rows)[first]
    lines = [
        points[np.append(before[members[0]], members) if joined else members]
        for members, joined in zip(tracks, linked & ~gap, strict=True)
    ]
    gaps = [points[[before[row], row]] for row in first[gap]]

    flat = points.shape[1] == 2
    look = {
        "linewidths": line_width(scene, rows),
        "rasterized": len(chosen) > MAX_VECTOR_POINTS,
    } | look
    for gid, segments, heads, dashes in (
        (name, lines, first, "solid"),
        (f"{name}-gaps", gaps, first[gap], (0, (0.1, 2))),
    ):
        if segments:
            options = {"colors": scene.colour[heads], "linestyles": dashes} | look
            collection = (LineCollection if flat else Line3DCollection)(
                segments, gid=gid, capstyle="round", joinstyle="round", **options
            )
            axes.add_collection(collection, autolim=False)


def draw_dots(
    axes: Any, scene: Scene, rows: BoolArray, points: FloatArray, name: str, **look: Any
) -> None:
    options = {"c": scene.colour[rows], "linewidths": 0, "zorder": 3} | look
    if points.shape[1] == 3:
        options["depthshade"] = False
    if rows.any():
        axes.scatter(*points[rows].T, gid=name, rasterized=rows.sum() > MAX_TRACKS, **options)


def gap_entry(scene: Scene, rows: BoolArray) -> list[Line2D]:
    """The key's entry for dotted lines, if there are any."""
    return [style.entry("not seen", line=":")] if _after_gap(scene, rows).any() else []


def _after_gap(scene: Scene, rows: BoolArray) -> BoolArray:
    before, frame = scene.lineage.predecessor, scene.lineage.cells.frame
    return rows & np.append(rows, False)[before] & (frame - frame[before] > 1)
