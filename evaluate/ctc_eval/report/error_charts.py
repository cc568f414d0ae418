"""The charts of each method's errors, by kind and by frame."""

from collections.abc import Sequence

import numpy as np

from ctc_eval.report.drawing import GRID, Drawing, Scale
from ctc_eval.report.mistakes import KIND_NAMES
from ctc_eval.report.rows import ResultRow
from ctc_io.core.arrays import IntArray

_KIND_COLOURS = dict(
    zip(KIND_NAMES, ("#2a78c2", "#e0821e", "#9a4fb5", "#667085", "#98a0ad", "#cdd2da"), strict=True)
)
_KINDS_KEY = [(f"{name} ({kind})", _KIND_COLOURS[kind]) for kind, name in KIND_NAMES.items()]
_MOST_BARS = 60


def count_errors(rows: dict[str, list[ResultRow]]) -> tuple[range, dict[str, IntArray]]:
    """The first frame of each bar, and each method's errors by kind and bar."""
    spans = [row.frames for own in rows.values() for row in own]
    first, stop = spans[0].start, max(span.stop for span in spans)
    frames = range(first, stop, -((first - stop) // _MOST_BARS))

    def count(own: Sequence[ResultRow], kind: str) -> IntArray:
        found = [r.errors["frame"][r.errors["kind"] == kind] for r in own if r.errors is not None]
        return np.bincount((np.concatenate(found) - first) // frames.step, minlength=len(frames))

    return frames, {
        m: np.array([count(own, kind) for kind in KIND_NAMES]) for m, own in rows.items()
    }


def by_kind(counts: dict[str, IntArray], width: int) -> Drawing:
    drawing, most = Drawing(width), max(int(own.sum()) for own in counts.values())
    x = Scale([0, most or 1], 6, width - 16, whole=True, pad=0, most_ticks=width // 70)
    for k, (method, own) in enumerate(counts.items()):
        drawing.heading(12 + 40 * k, method, f"{own.sum():,}")
        totals = own.sum(axis=1)
        for colour, count, end in zip(_KIND_COLOURS.values(), totals, totals.cumsum(), strict=True):
            if count:
                drawing.box(x(end - count), 22 + 40 * k, x(count) - x(0), 16, colour)
    drawing.x_axis(x, 40 * len(counts) + 4, "errors")
    drawing.key(_KINDS_KEY)
    return drawing


def by_frame(frames: range, counts: dict[str, IntArray], width: int) -> Drawing:
    drawing, edges = Drawing(width), np.append(frames, frames[-1] + frames.step) - 0.5
    x = Scale(edges, 6, width - 12, whole=True, pad=0, most_ticks=width // 60)
    places = [x(edge) for edge in edges.repeat(2)]
    lane = 48 if len(counts) > 3 else 180 // len(counts)
    unit = "a frame" if frames.step == 1 else f"{frames.step} frames"
    for k, (method, own) in enumerate(counts.items()):
        tops, floor = own.cumsum(axis=0), lane * (k + 1)
        peak = f"up to {tops.max():,} in {unit}" if tops.any() else "none"
        drawing.heading(lane * k + 12, method, peak)
        drawing.line([(x.start, floor), (x.end, floor)], GRID)
        # Each kind is painted over the sum of itself and those above it.
        for count, top, colour in reversed(
            list(zip(own, tops, _KIND_COLOURS.values(), strict=True))
        ):
            if count.any():
                heights = floor - np.pad(top.repeat(2), 1) * (lane - 22) / tops.max()
                drawing.area(list(zip(places, heights, strict=True)), colour)
    drawing.x_axis(x, lane * len(counts), "frame")
    drawing.key(_KINDS_KEY)
    return drawing
