"""A track table as text: what the organisers' parser would stumble on, and the rows in it."""

import codecs
import re
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from ctc_io._files.text import read_text
from ctc_io.errors import InputError
from ctc_io.validation.rules import Fault

_INTEGER = re.compile(r"-?[0-9]+")
_NUMBER = re.compile(r"[+-]?[0-9]{1,30}(\.[0-9]{0,30})?([eE][+-]?[0-9]{1,2})?")
_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)


class Row(NamedTuple):
    label: int
    begin: int
    end: int
    parent: int
    line: int = 0
    text: str = ""


def scan_table(path: Path) -> tuple[list[Row] | None, list[Fault]]:
    """The rows that can be made out (None if it is no text), and the faults in their form."""
    try:
        text = read_text(path)
    except InputError as error:
        return None, [Fault("table-row", str(error).removeprefix(f"{path}: "), path.name)]
    rows: list[Row] = []
    faults = []

    def note(rule: str, message: str, line: int | None = None, label: int | None = None) -> None:
        faults.append(Fault(rule, message, path.name, label=label, line=line))

    data = path.read_bytes()
    if data.startswith(_MARKS):
        note("table-encoding", "begins with a byte-order mark")
    elif b"\0" in data or not data.isascii():
        note("table-encoding", "is not plain ASCII text")

    lines = text.split("\n")
    if lines[-1] == "":
        lines.pop()
    separator = None
    for number, line in enumerate(lines, 1):
        shown = line.strip()[:60]
        fields = [field.strip("\"'") for field in re.findall(r"[^\s,;]+", line)]
        values = [value for value in map(_whole, fields) if value is not None]
        if not fields:
            note("table-blank-line", "is blank", number)
        elif len(values) == len(fields) == 4:
            label, begin, end, parent = values
            rows.append(Row(label, begin, end, parent, number, " ".join(fields)))
            # The organisers' parser splits every row by what it finds in the first.
            separator = separator or (" " if " " in line else "\t")
            theirs = [part.strip() for part in line.strip().split(separator) if part]
            if len(theirs) != 4 or re.search("[,;]", line) or "" in theirs:
                note("table-separator", f"{shown!r} has other separators", number, label)
            elif line.strip() != " ".join(theirs):
                note("table-spacing", f"{shown!r} has tabs or repeated spaces", number, label)
            if not all(map(_INTEGER.fullmatch, fields)) or re.search("[\"']", line):
                note("table-number", f"{shown!r} is not in plain integers", number, label)
        elif shown.startswith("#") or (not rows and not _NUMBER.fullmatch(fields[0])):
            note("table-header", f"{shown!r} is a header or a comment", number)
        else:
            note("table-row", f"{shown!r} is not a track", number)
    if not rows:
        note("table-empty", "has no tracks")
    return rows, faults


def _whole(field: str) -> int | None:
    if not _NUMBER.fullmatch(field):
        return None
    value = Decimal(field)
    return int(value) if abs(value) < 2**63 and value == int(value) else None
