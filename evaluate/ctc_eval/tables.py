"""A comparison in each of the five output formats."""

import csv
import io
import json
import re
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import NamedTuple

from ctc_eval.measures.aogm import Counts
from ctc_eval.rows import Row, Statistic, summarise

JSON_VERSION = 1
SUFFIXES = {"table": "txt", "json": "json", "csv": "csv", "markdown": "md", "latex": "tex"}

_DECIMALS = {"AOGM": 1, "seconds": 1} | dict.fromkeys(Counts._fields, 0)
_INPUTS = {
    "own masks": "the masks given with --masks",
    "ERR_SEG": "the imperfect masks in NN_ERR_SEG",
    "reference masks": "the reference's own masks, renumbered at random",
}


class _Cell(NamedTuple):
    text: str
    best: bool = False


@dataclass
class _Grid:
    title: str
    header: list[str]
    text_columns: int
    """How many columns hold names. The numbers after them are set flush right."""
    rows: list[list[_Cell]]


def render(rows: Sequence[Row], measures: Sequence[str], form: str) -> str:
    if form == "json":
        return _json(rows, measures)
    if form == "csv":
        return _csv(rows, measures)
    timed = any(row.seconds is not None for row in rows)
    grids = _grids(rows, [*measures, "seconds"] if timed else measures)
    return {"table": _plain, "markdown": _markdown, "latex": _latex}[form](grids, _footnotes(rows))


def _json(rows: Sequence[Row], measures: Sequence[str]) -> str:
    summary = [
        {"method": s.method, "sequences": s.sequences} | asdict(s)["columns"]
        for s in summarise(rows, [*measures, "seconds"])
    ]
    listed = [row.as_dict(measures) for row in rows]
    document = {"version": JSON_VERSION, "rows": listed, "summary": summary}
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def _csv(rows: Sequence[Row], measures: Sequence[str]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(Row("", "").as_dict(measures))
    for row in rows:
        values = (row.as_dict(measures) | {"notes": "; ".join(row.notes)}).values()
        # A spreadsheet would run a name that looks like a formula.
        writer.writerow(re.sub(r"^(?=[=+@-])", "'", v) if isinstance(v, str) else v for v in values)
    return text.getvalue()


def _number(value: float | None, column: str) -> str:
    return "–" if value is None else f"{value:.{_DECIMALS.get(column, 4)}f}"


def _spread(found: Statistic, column: str) -> _Cell:
    sd = "" if found.sd is None else f" ± {_number(found.sd, column)}"
    return _Cell(_number(found.mean, column) + sd, found.best)


def _grids(rows: Sequence[Row], columns: Sequence[str]) -> list[_Grid]:
    each = [
        [_Cell(row.sequence), _Cell(row.method), _Cell(row.status)]
        + [_Cell(_number(row.value(name), name)) for name in columns]
        for row in rows
    ]
    grids = [_Grid("Per sequence", ["sequence", "method", "status", *columns], 3, each)]
    if len(rows) > 1:
        means = [
            [_Cell(s.method), _Cell(str(s.sequences))]
            + [_spread(s.columns[name], name) for name in columns]
            for s in summarise(rows, columns)
        ]
        grids.append(_Grid("Mean ± SD over n sequences", ["method", "n", *columns], 1, means))
    return grids


def _footnotes(rows: Sequence[Row]) -> list[str]:
    def grouped(texts: Callable[[Row], Sequence[str]]) -> list[str]:
        where: dict[str, dict[str, None]] = {}
        for row in rows:
            for text in texts(row):
                where.setdefault(text, {})[row.sequence] = None
        everywhere = len({row.sequence for row in rows})
        return [
            text if len(names) == everywhere else f"{text} ({', '.join(names)})"
            for text, names in where.items()
        ]

    return [
        *grouped(lambda row: [f"Input: {_INPUTS[row.input]}"] if row.input else []),
        *grouped(lambda row: [f"{row.method}: {note}" for note in row.notes]),
        *grouped(lambda row: [f"{row.method} {row.status}: {row.reason}"] if row.reason else []),
    ]


def _plain(grids: list[_Grid], footnotes: list[str]) -> str:
    blocks = []
    for grid in grids:
        marked = any(cell.best for row in grid.rows for cell in row)
        table = [
            [cell.text + ("*" if cell.best else " " * marked) for cell in row]
            for row in [[_Cell(name) for name in grid.header], *grid.rows]
        ]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        table.insert(1, ["-" * width for width in widths])
        lines = [
            "  ".join(
                text.ljust(width) if k < grid.text_columns else text.rjust(width)
                for k, (text, width) in enumerate(zip(row, widths, strict=True))
            ).rstrip()
            for row in table
        ]
        blocks.append([grid.title + " (* best)" * marked, *lines])
    return _paragraphs([*blocks, footnotes])


def _markdown(grids: list[_Grid], footnotes: list[str]) -> str:
    def escape(text: str) -> str:
        # An underscore inside a word is plain text already.
        return re.sub(r"[\\`*\[\]<>|&~$]|\b_|_\b", r"\\\g<0>", " ".join(text.split()))

    blocks = []
    for grid in grids:
        rule = ["---" if k < grid.text_columns else "---:" for k in range(len(grid.header))]
        body = [[f"**{c.text}**" if c.best else escape(c.text) for c in row] for row in grid.rows]
        blocks += [[grid.title], [f"| {' | '.join(row)} |" for row in [grid.header, rule, *body]]]
    return _paragraphs([*blocks, [f"- {escape(note)}" for note in footnotes]])


_LATEX = str.maketrans(
    {c: f"\\{c}" for c in "&%$#_{}"}
    | {c: f"{{{c}}}" for c in "[]*"}
    | {c: f"${c}$" for c in "<>|"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"±": r"$\pm$", "×": r"$\times$", "–": "--", "\n": " "}
)


def _latex(grids: list[_Grid], footnotes: list[str]) -> str:
    def line(cells: Sequence[_Cell]) -> str:
        texts = ((cell.text.translate(_LATEX), cell.best) for cell in cells)
        return " & ".join(rf"\textbf{{{t}}}" if best else t for t, best in texts) + r" \\"

    blocks = [
        [
            f"% {grid.title.replace('±', 'and')}",
            rf"\begin{{tabular}}{{{('l' * grid.text_columns).ljust(len(grid.header), 'r')}}}",
            r"\hline",
            line([_Cell(name) for name in grid.header]),
            r"\hline",
            *map(line, grid.rows),
            r"\hline",
            r"\end{tabular}",
        ]
        for grid in grids
    ]
    return _paragraphs([*blocks, [rf"{note.translate(_LATEX)}\par" for note in footnotes]])


def _paragraphs(blocks: list[list[str]]) -> str:
    return "\n\n".join("\n".join(lines) for lines in blocks if lines) + "\n"
