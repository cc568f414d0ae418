"""A comparison in each of the five output formats."""

import csv
import io
import json
import re
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from ctc_eval.report.rows import ResultRow, by_stress
from ctc_eval.report.summary import interval_kind, summarise
from ctc_eval.report.tables import BEST, TIED, Cell, Table, footnotes, tables
from ctc_eval.running.sweeps import Stress

JSON_VERSION = 1
SUFFIXES = {"table": "txt", "json": "json", "csv": "csv", "markdown": "md", "latex": "tex"}

_LEGEND = {BEST: "best", TIED: "tied for best"}


def render(rows: Sequence[ResultRow], measures: Sequence[str], form: str) -> str:
    if form == "json":
        return json.dumps(document(rows, measures), indent=2, allow_nan=False) + "\n"
    if form == "csv":
        return _csv(rows, measures)
    setter = {"table": _plain, "markdown": _markdown, "latex": _latex}[form]
    return setter(tables(rows, measures), footnotes(rows))


def document(rows: Sequence[ResultRow], measures: Sequence[str]) -> dict[str, Any]:
    def scores(own: Sequence[ResultRow]) -> dict[str, Any]:
        summary = [
            {"method": s.method, "sequences": s.sequences} | asdict(s)["columns"]
            for s in summarise(own, [*measures, "seconds"])
        ]
        return {"rows": [row.as_dict(measures) for row in own], "summary": summary}

    main, stressed = by_stress(rows)
    found = {"version": JSON_VERSION, **scores(main), "intervals": interval_kind(main)}
    sweeps = [point._asdict() | scores(own) for point, own in stressed.items()]
    return found | ({"sweeps": sweeps} if sweeps else {})


def _csv(rows: Sequence[ResultRow], measures: Sequence[str]) -> str:
    text = io.StringIO()
    more = Stress._fields if any(row.stress for row in rows) else ()
    writer = csv.DictWriter(
        text, [*ResultRow("", "").as_dict(measures), *more], lineterminator="\n"
    )
    writer.writeheader()
    for row in rows:
        values = row.as_dict(measures) | {"notes": "; ".join(row.notes)}
        values |= row.stress._asdict() if row.stress else {}
        # A spreadsheet would run a name that looks like a formula.
        writer.writerow(
            {
                k: re.sub(r"^(?=\s*[=+@-])", "'", v) if isinstance(v, str) else v
                for k, v in values.items()
            }
        )
    return text.getvalue()


def _title(table: Table, shown: Sequence[str] = (TIED,)) -> str:
    legend = ", ".join(f"{mark} {_LEGEND[mark]}" for mark in shown if mark in table.marks)
    return f"{table.title} ({legend})" if legend else table.title


def _plain(tables: list[Table], footnotes: list[str]) -> str:
    blocks = []
    for table in tables:
        room = " " * bool(table.marks)
        texts = [
            [cell.text + (cell.mark or room) for cell in row]
            for row in [[Cell(name) for name in table.header], *table.rows]
        ]
        widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
        texts.insert(1, ["-" * width for width in widths])
        lines = [
            "  ".join(
                text.ljust(width) if k < table.text_columns else text.rjust(width)
                for k, (text, width) in enumerate(zip(row, widths, strict=True))
            ).rstrip()
            for row in texts
        ]
        blocks.append([_title(table, (BEST, TIED)), *lines])
    return _paragraphs([*blocks, footnotes])


def _markdown(tables: list[Table], footnotes: list[str]) -> str:
    def escape(text: str) -> str:
        # An underscore inside a word is plain text already.
        return re.sub(r"[\\`*\[\]<>|&~$]|\b_|_\b", r"\\\g<0>", " ".join(text.split()))

    def cell(c: Cell) -> str:
        return f"**{c.text}**{' =' * (c.mark == TIED)}" if c.mark else escape(c.text)

    def item(note: str) -> str:
        # At the start of an item, these would begin a heading or another list.
        return "- " + re.sub(r"^([0-9]*)([#+.)-])", r"\1\\\2", escape(note))

    blocks = []
    for table in tables:
        rule = ["---" if k < table.text_columns else "---:" for k in range(len(table.header))]
        body = [list(map(cell, row)) for row in table.rows]
        blocks += [[_title(table)], [f"| {' | '.join(r)} |" for r in [table.header, rule, *body]]]
    return _paragraphs([*blocks, list(map(item, footnotes))])


_LATEX = str.maketrans(
    {c: f"\\{c}" for c in "&%$#_{}"}
    | {c: f"{{{c}}}" for c in "[]*"}
    | {c: f"${c}$" for c in "<>|"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"±": r"$\pm$", "×": r"$\times$", "–": "--", "\n": " "}
)


def _latex(tables: list[Table], footnotes: list[str]) -> str:
    def cell(c: Cell) -> str:
        text = c.text.translate(_LATEX)
        return rf"\textbf{{{text}}}" + "$^=$" * (c.mark == TIED) if c.mark else text

    def line(cells: Sequence[Cell]) -> str:
        return " & ".join(map(cell, cells)) + r" \\"

    blocks = [
        [
            f"% {_title(table).replace('±', 'and')}",
            rf"\begin{{tabular}}{{{('l' * table.text_columns).ljust(len(table.header), 'r')}}}",
            r"\hline",
            line([Cell(name) for name in table.header]),
            r"\hline",
            *map(line, table.rows),
            r"\hline",
            r"\end{tabular}",
        ]
        for table in tables
    ]
    return _paragraphs([*blocks, [rf"{note.translate(_LATEX)}\par" for note in footnotes]])


def _paragraphs(blocks: list[list[str]]) -> str:
    return "\n\n".join("\n".join(lines) for lines in blocks if lines) + "\n"
