"""A saved table of points as columns of numbers, whatever stands above its header."""

import csv
import io
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ctc_io.core.arrays import FloatArray, is_whole
from ctc_io.errors import InputError
from ctc_io.formats import units
from ctc_io.formats.csv_columns import Column, find_columns, missing_roles
from ctc_io.formats.csv_numbers import decimal_mark, parse_number

_DELIMITERS = ",;\t| "
_TITLE_LINES = 100
_SUBTITLES = 3  # TrackMate puts names, short names and units under its header
_NOTHING = {"", "-", "na", "n/a", "#n/a", "<na>", "nan", "none", "null"}

_Row = tuple[int, list[str]]


@dataclass(frozen=True, eq=False)
class Sheet:
    columns: dict[str, Column]
    values: dict[str, FloatArray]
    """By role. NaN is a parent that was left blank."""
    line: list[int]


def read_sheet(text: str, where: str) -> Sheet:
    lines = io.StringIO(text, newline=None).readlines()
    start, delimiter, titles = _header(lines, where)
    columns = find_columns(titles, where)
    rows = [row for row in _rows(lines, start + 1, delimiter, where) if row[1] != titles]
    width = max(k for k, title in enumerate(titles) if title) + 1
    for line, fields in rows:
        if len(fields) < width or any(fields[width:]):
            raise InputError(
                f"{where}, line {line}: has {len(fields)} fields, but the header has {width}. "
                "Give each row one field per column, and remove any that is not a point."
            )
    for _ in range(_SUBTITLES):
        if not rows or any(c.isdecimal() for k in columns.values() for c in rows[0][1][k.index]):
            break
        _, fields = rows.pop(0)
        for role, column in columns.items():
            if (unit := fields[column.index]).startswith(("(", "[")) or _is_unit(unit):
                columns[role] = replace(column, unit=unit.strip("()[]"))
    cells = ((line, fields[c.index]) for line, fields in rows for c in columns.values())
    mark = decimal_mark(cells, delimiter, where)
    values = {role: _numbers(rows, role, column, mark, where) for role, column in columns.items()}
    return Sheet(columns, values, [line for line, _ in rows])


def _is_unit(text: str) -> bool:
    return bool(units.microns(text) or units.seconds(text))


def _rows(lines: list[str], start: int, delimiter: str, where: str) -> Iterator[_Row]:
    """The rows that hold anything, other than comments, with their line numbers."""
    rest = (line.strip() if delimiter == " " else line for line in lines[start:])
    reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for row in reader:
            fields = [field.strip() for field in row]
            is_comment = fields and fields[0].startswith("#")
            if any(fields) and not (is_comment and fields[0][1:2] in ("", " ", "#")):
                yield start + reader.line_num, fields
    except csv.Error as error:
        raise InputError(
            f"{where}, line {start + reader.line_num}: is not CSV ({error}). Check its quotes."
        ) from error


def _header(lines: list[str], where: str) -> tuple[int, str, list[str]]:
    fewest = missing_roles([])
    for (k, line), delimiter in itertools.product(enumerate(lines[:_TITLE_LINES]), _DELIMITERS):
        # NumPy writes its header as a comment.
        line = line.removeprefix("# ").rstrip("\n")
        if delimiter == " " and any(other in line for other in _DELIMITERS[:-1]):
            continue
        try:
            row = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            continue
        titles = [title.strip() for title in row]
        if not (missing := missing_roles(titles)):
            return k, delimiter, titles
        fewest = min(fewest, missing, key=len)
    raise InputError(
        f"{where}: has no header that names a column for: {', '.join(fewest)}. Start the table "
        "with a row such as track_id,t,y,x,parent_track_id."
    )


def _numbers(rows: list[_Row], role: str, column: Column, mark: str, where: str) -> FloatArray:
    texts = [fields[column.index] for _, fields in rows]
    if role == "z" and texts and all(text.lower() in _NOTHING for text in texts):
        return np.zeros(len(texts))
    parsed = {text: parse_number(text, mark) for text in set(texts)}
    values = np.array([parsed[text] for text in texts], float)
    is_place = role in ("z", "y", "x")
    valid = np.isfinite(values) if is_place else is_whole(values)
    if role == "parent":
        valid |= np.array([text.lower() in _NOTHING for text in texts], bool)
    if not valid.all():
        k = int(valid.argmin())
        wanted = {"frame": "a frame's number, from 0", "track": "a whole number"}
        raise InputError(
            f"{where}, line {rows[k][0]}: {column.title} is {texts[k][:40]!r}. Give "
            f"{'a number' if is_place else wanted.get(role, 'the id of one track, or nothing')}."
        )
    return values
