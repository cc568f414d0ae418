"""The report's charts."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from ctc_eval.report.bootstrap import Interval
from ctc_eval.report.columns import SECONDS, Column
from ctc_eval.report.drawing import AXIS, GRID, LETTER_WIDTH, Drawing, Scale, shortened
from ctc_eval.report.mistakes import KIND_NAMES
from ctc_eval.report.rows import ResultRow
from ctc_eval.report.standings import Standings
from ctc_eval.report.summary import Statistic
from ctc_eval.running.sweeps import KINDS
from ctc_eval.trackers.registry import TRUE_LINKS
from ctc_io.core.arrays import IntArray

WIDE, NARROW = 540, 350
ALL_SEQUENCES = "all sequences"
# All can be seen on white and on black. The first six stay apart for the colour-blind.
_COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#8a5fc7", "#9c7a38", "#d62d6e", "#6b8e23", "#0a97a5", "#6d7f8c"),
)
_NO_TRACKER = "#8a919e"
_KIND_COLOURS = dict(
    zip(KIND_NAMES, ("#2a78c2", "#e0821e", "#9a4fb5", "#667085", "#98a0ad", "#cdd2da"), strict=True)
)
_KINDS_KEY = [(f"{name} ({kind})", _KIND_COLOURS[kind]) for kind, name in KIND_NAMES.items()]
_MOST_BARS = 60


class Chart(NamedTuple):
    section: str
    choice: str
    """What the section's menu must say for it to show."""
    title: str
    file: str
    draw: Callable[[int], Drawing]
    """At a given width."""


def colour_of(standings: Standings, method: str) -> str:
    if method == TRUE_LINKS:
        return _NO_TRACKER
    return _COLOURS[standings.methods.index(method) % len(_COLOURS)]


def all_charts(standings: Standings) -> list[Chart]:
    charts, taken = [], set()
    for chart in (*_of_scores(standings), *_of_errors(standings)):
        file = re.sub(r"[^\w+-]+", "-", chart.file).strip("-")[:80]
        while file.lower() in taken:
            file += "+"
        taken.add(file.lower())
        charts.append(chart._replace(file=file))
    return charts


def _of_scores(standings: Standings) -> Iterator[Chart]:
    for column in (column for column in standings.columns if column.name != SECONDS):
        name, label = column.name, column.label
        scored = [s for s in standings.overall if standings.is_complete(s)]
        scored = [s for s in scored if s.columns[name].mean is not None]
        if any(s.columns[name].difference is not None for s in scored):
            title = "Paired difference from the best, with its 95% interval"
            draw = partial(_differences, standings, column)
            yield Chart("overview", label, title, f"difference-{name}", draw)
        if any(s.columns[SECONDS].mean is not None for s in scored):
            draw = partial(_against_time, standings, column)
            yield Chart("overview", label, "Score against time", f"time-{name}", draw)
        for sweep in standings.curves:
            if curves := _curve_points(standings, sweep, column):
                draw = partial(_curves, standings, sweep, column, curves)
                yield Chart("curves", label, sweep.capitalize(), f"sweep-{sweep}-{name}", draw)


def _of_errors(standings: Standings) -> Iterator[Chart]:
    several = len(standings.sequences) > 1
    choices = [(ALL_SEQUENCES, standings.sequences)] * several
    for choice, sequences in choices + [(name, [name]) for name in standings.sequences]:
        listed = [r for r in standings.main if r.errors is not None and r.sequence in sequences]
        rows = {s.method: [r for r in listed if r.method == s.method] for s in standings.overall}
        if rows := {method: own for method, own in rows.items() if len(own) == len(sequences)}:
            frames, counts = _count_errors(rows)
            suffix = f"-{choice}" * (len(sequences) < len(standings.sequences))
            draw = partial(_by_kind, counts)
            yield Chart("errors", choice, "Errors by kind", f"errors-by-kind{suffix}", draw)
            draw = partial(_by_frame, frames, counts)
            yield Chart("errors", choice, "Errors by frame", f"errors-by-frame{suffix}", draw)


def _extent(found: Statistic) -> Interval:
    return found.interval or (found.mean or 0, found.mean or 0)


def _differences(standings: Standings, column: Column, width: int) -> Drawing:
    shown = {
        s.method: (found, gap, found.difference_interval or (gap, gap))
        for s in standings.best_first(standings.overall, column)
        if (gap := (found := s.columns[column.name]).difference) is not None
    }
    drawing, ends = Drawing(width), [end for *_, interval in shown.values() for end in interval]
    x = Scale(ends, 26, width - 26, most_ticks=width // 80)
    lane = min(max(240 / len(shown), 38), 56)
    for k, (method, (found, gap, interval)) in enumerate(shown.items()):
        y, colour = 28 + lane * k, colour_of(standings, method)
        if found.best:
            figures = "best"
        elif found.difference_interval:
            figures = f"{column.span(interval, signed=True)}, {'tied' if found.tied else 'worse'}"
        else:
            figures = f"{column.number(gap, signed=True)}, untested"
        drawing.heading(y - 16, method, figures.replace("-", "−"))
        drawing.line([(x.start, y), (x.end, y)], GRID)
        drawing.line([(x(0), y - 7), (x(0), y + 7)], AXIS, 1.5)
        drawing.line([(x(end), y) for end in interval], colour, 2.5)
        drawing.dot(x(gap), y, colour)
    drawing.x_axis(
        x, lane * (len(shown) - 1) + 44, f"difference in {column.label} ({column.direction})"
    )
    return drawing


def _against_time(standings: Standings, column: Column, width: int) -> Drawing:
    complete = {s.method: s.columns for s in standings.overall if standings.is_complete(s)}
    scores = {
        m: own[column.name] for m, own in complete.items() if own[column.name].mean is not None
    }
    times = {m: max(t, 0.001) for m in scores if (t := complete[m][SECONDS].mean) is not None}
    drawing, x = Drawing(width), Scale(times.values(), 56, width - 12, log=True)
    y = Scale((end for found in scores.values() for end in _extent(found)), 280, 26)
    drawing.y_axis(y, x, f"{column.label} ({column.direction})", column.measure.range[1])
    drawing.x_axis(x, y.start, "seconds per sequence")
    places = {method: (x(time), y(scores[method].mean or 0)) for method, time in times.items()}
    for method, (cx, cy) in places.items():
        colour = colour_of(standings, method)
        drawing.line([(cx, y(end)) for end in _extent(scores[method])], colour)
        drawing.dot(cx, cy, colour)
    entries = [(shortened(method), colour_of(standings, method)) for method in places]
    taken = [(cx - 5, cx + 5, cy) for cx, cy in places.values()]
    if TRUE_LINKS in scores and TRUE_LINKS not in places:
        level = y(scores[TRUE_LINKS].mean or 0)
        drawing.line([(x.start, level), (x.end, level)], _NO_TRACKER, dashed=True)
        entries.append((f"{TRUE_LINKS} (dashed)", _NO_TRACKER))
        taken.append((x.start, x.end, level))
    _name_dots(drawing, places, taken, x.start)
    drawing.key(entries)
    return drawing


def _name_dots(
    drawing: Drawing,
    places: dict[str, tuple[float, float]],
    taken: list[tuple[float, float, float]],
    left: float,
) -> None:
    """Each name goes beside its dot if there is room. `taken` has left, right and height."""
    for method, (x, dot_y) in places.items():
        length = LETTER_WIDTH * len(name := shortened(method))
        sides = (x + 8, "start", x + 8), (x - 8 - length, "end", x - 8)
        for y, (start, anchor, at) in product((dot_y, dot_y + 11, dot_y - 11), sides):
            is_free = all(abs(y - c) > 10 or start > b or start + length < a for a, b, c in taken)
            if is_free and left < start < drawing.width - length:
                drawing.text(at, y, name, anchor)
                taken.append((start, start + length, y))
                break


_Curves = dict[str, dict[float, Statistic]]


def _curve_points(standings: Standings, sweep: str, column: Column) -> _Curves:
    curves: _Curves = {}
    for stress, summaries in standings.curves[sweep].items():
        for method, summary in summaries.items():
            if standings.is_complete(summary) and summary.columns[column.name].mean is not None:
                curves.setdefault(method, {})[stress.level] = summary.columns[column.name]
    return curves


def _curves(
    standings: Standings, sweep: str, column: Column, curves: _Curves, width: int
) -> Drawing:
    points = [point for own in curves.values() for point in own.items()]
    levels = [level for level, _ in points]
    drawing = Drawing(width)
    x = Scale(levels, 56, width - 12, whole=sweep == "interval", most_ticks=width // 70)
    y = Scale((end for _, found in points for end in _extent(found)), 270, 26)
    drawing.y_axis(y, x, f"{column.label} ({column.direction})", column.measure.range[1])
    drawing.x_axis(x, y.start, KINDS[sweep].meaning)
    for k, (method, own) in enumerate(curves.items()):
        # Side by side, so that equal scores and their intervals all show.
        shift, colour = 2 * k - (len(curves) - 1), colour_of(standings, method)
        places = [(x(level) + shift, y(found.mean or 0)) for level, found in own.items()]
        drawing.line(places, colour, 2, dashed=method == TRUE_LINKS)
        for (cx, cy), found in zip(places, own.values(), strict=True):
            drawing.line([(cx, y(end)) for end in _extent(found)], colour)
            drawing.dot(cx, cy, colour, 3.5)
    drawing.key((shortened(method), colour_of(standings, method)) for method in curves)
    return drawing


def _count_errors(rows: dict[str, list[ResultRow]]) -> tuple[range, dict[str, IntArray]]:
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


def _by_kind(counts: dict[str, IntArray], width: int) -> Drawing:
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


def _by_frame(frames: range, counts: dict[str, IntArray], width: int) -> Drawing:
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
