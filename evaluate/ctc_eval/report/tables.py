"""What the tables for people say, whichever format they are set in."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ctc_eval.measures.registry import measure
from ctc_eval.report.bootstrap import Interval
from ctc_eval.report.rows import ResultRow, by_stress
from ctc_eval.report.summary import Statistic, Summary, interval_kind, lower_is_better, summarise
from ctc_eval.running.sweeps import KINDS

_INPUTS = {
    "own masks": "the masks given with --masks",
    "ERR_SEG": "the imperfect masks in NN_ERR_SEG",
    "reference masks": "the reference's own masks, renumbered at random",
}
BEST, TIED = "*", "="


class Cell(NamedTuple):
    text: str
    mark: str = ""


@dataclass
class Table:
    title: str
    header: list[str]
    text_columns: int
    """How many columns hold names. The numbers after them are set flush right."""
    rows: list[list[Cell]]

    @property
    def marks(self) -> set[str]:
        return {cell.mark for row in self.rows for cell in row} - {""}


def decimals(column: str) -> int:
    return 1 if lower_is_better(column) else 4


def mark(found: Statistic) -> str:
    return TIED if found.tied else BEST * found.best


def shown_columns(rows: Sequence[ResultRow], measures: Sequence[str]) -> list[str]:
    return [*measures, *["seconds"] * any(row.seconds is not None for row in rows)]


def _number(value: float | None, column: str, sign: str = "") -> str:
    return "–" if value is None else f"{value:{sign}.{decimals(column)}f}"


def _spread(found: Statistic, column: str) -> Cell:
    sd = "" if found.sd is None else f" ± {_number(found.sd, column)}"
    return Cell(_number(found.mean, column) + sd, mark(found))


def _range(interval: Interval | None, column: str, sign: str = "") -> str:
    return " to ".join(_number(end, column, sign) for end in interval) if interval else "–"


def _difference(found: Statistic, column: str) -> Cell:
    text = "best" if found.best else _range(found.difference_interval, column, "+")
    return Cell(text, TIED * found.tied)


def tables(rows: Sequence[ResultRow], measures: Sequence[str]) -> list[Table]:
    main, _ = by_stress(rows)
    columns = shown_columns(main, measures)
    each = [
        [Cell(row.sequence), Cell(row.method), Cell(row.status)]
        + [Cell(_number(row.value(name), name)) for name in columns]
        for row in main
    ]
    found = [Table("Per sequence", ["sequence", "method", "status", *columns], 3, each)]
    summaries = summarise(main, columns)
    if len(main) > 1:
        means = [
            [Cell(s.method), Cell(str(s.sequences))]
            + [_spread(s.columns[name], name) for name in columns]
            for s in summaries
        ]
        found.append(Table("Mean ± SD over n sequences", ["method", "n", *columns], 1, means))
    return [*found, *_intervals(summaries, interval_kind(main)), *_curves(rows, measures)]


def _intervals(summaries: list[Summary], kind: str) -> list[Table]:
    names = [name for name in summaries[0].columns if not lower_is_better(name)]

    def table(title: str, field: str, cell: Callable[[Statistic, str], Cell]) -> list[Table]:
        rows = [
            [Cell(s.method), *(cell(s.columns[name], name) for name in names)]
            for s in summaries
            if any(getattr(s.columns[n], field) for n in names)
        ]
        return [Table(title, ["method", *names], 1, rows)] if rows else []

    return [
        *table(f"95% intervals, {kind}", "interval", lambda s, n: Cell(_range(s.interval, n))),
        *table(f"Paired difference from the best: 95%, {kind}", "difference_interval", _difference),
    ]


def _curves(rows: Sequence[ResultRow], measures: Sequence[str]) -> list[Table]:
    _, stressed = by_stress(rows)
    found = []
    for sweep in dict.fromkeys(point.sweep for point in stressed):
        points = {p.level: own for p, own in stressed.items() if p.sweep == sweep}
        header = ["method", *(f"{level:g}" for level in points)]
        for name in (name for name in measures if measure(name).standard):
            columns = [summarise(own, [name]) for own in points.values()]
            everywhere = len({row.sequence for row in rows})
            lines = [
                [Cell(line[0].method), *(_point(s, name, everywhere) for s in line)]
                for line in zip(*columns, strict=True)
            ]
            found.append(Table(f"{name} by {sweep}: {KINDS[sweep].meaning}", header, 1, lines))
    return found


def _point(summary: Summary, name: str, everywhere: int) -> Cell:
    """A mean over fewer sequences than its neighbours' would bend the curve."""
    found = summary.columns[name]
    return Cell(_number(found.mean if summary.sequences == everywhere else None, name), mark(found))


def footnotes(rows: Sequence[ResultRow]) -> list[str]:
    def grouped(texts: Callable[[ResultRow], Sequence[str]]) -> list[str]:
        where: dict[str, dict[str, None]] = {}
        for row in main:
            for text in texts(row):
                where.setdefault(text, {})[row.sequence] = None
        # What holds without stress is not said again for each level.
        plain = {(text, name) for text, names in where.items() for name in names}
        for point, own in stressed.items():
            for row in own:
                for text in texts(row):
                    if (text, row.sequence) not in plain:
                        where.setdefault(f"At {point}, {text}", {})[row.sequence] = None
        everywhere = len({row.sequence for row in rows})
        return [
            text if len(names) == everywhere else f"{text} ({', '.join(names)})"
            for text, names in where.items()
        ]

    main, stressed = by_stress(rows)
    return [
        *grouped(lambda row: [f"Input: {_INPUTS[row.input]}"] if row.input else []),
        *grouped(lambda row: [f"{row.method}: {note}" for note in row.notes]),
        *grouped(lambda row: [f"{row.method} {row.status}: {row.reason}"] if row.reason else []),
    ]


def __getattr__(name: str) -> object:
    """`render` has moved to `formats`."""
    if name != "render":
        raise AttributeError(name)
    return __import__("importlib").import_module("ctc_eval.report.formats").render
