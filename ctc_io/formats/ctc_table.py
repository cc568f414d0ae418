"""The rows in a track table's text, as programs and spreadsheets write it."""

import csv
import logging
import re
from decimal import Decimal
from pathlib import Path

import numpy as np

from ctc_io._files.text import read_text
from ctc_io.core.track_table import TrackTable
from ctc_io.errors import InputError

log = logging.getLogger(__name__)

_COLUMNS = "label, first frame, last frame, parent (0 for none)"
_STANDARD = [0, 1, 2, 3]
# The names of the four columns, in lower case and with nothing but their letters.
_NAMES = [
    re.compile(r"l|id|(track|tracklet|cell)?label(id)?|(track|tracklet|cell)(id)?"),
    re.compile(r"b|(t|frame)?(begin|start|first|birth)(t|frame|time)?"),
    re.compile(r"e|(t|frame)?(end|stop|last)(t|frame|time)?"),
    re.compile(r"p|(parent|mother)(track|tracklet|cell)?(id|label)?"),
]
_PLAIN_ROW = re.compile(r"[0-9]{1,18}( [0-9]{1,18}){3}")
_NUMBER = re.compile(r"[+-]?[0-9]{1,30}([.,][0-9]{0,30})?([eE][+-]?[0-9]{1,3})?")
# Such as #N/A, #REF! or a too narrow column: a lost value, which must not pass for a comment.
_SPREADSHEET_ERROR = re.compile(r"#([A-Z][A-Z/0]*[!?]|N/[AD]|NV|#+(?=[,;\t]))[,;\t ]+[0-9#]")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")


def read_track_table(path: Path) -> TrackTable:
    rows = parse_rows(read_text(path), str(path))
    return TrackTable(*np.array(rows, np.int64).reshape(-1, 4).T)


def parse_rows(text: str, where: str) -> list[list[int]]:
    """Each row as label, begin, end, parent. A header may give the columns another order."""
    # A zero is never grouped in thousands, so 0.000 shows that the mark is a decimal one.
    decimal_marks = {m for m in ".," if re.search(rf"(?<![0-9.])0[{m}]000(?![0-9])", text)}
    rows: list[list[int]] = []
    header: list[str] = []
    order, titles = _STANDARD, []
    for number, line in enumerate(text.replace("\u2212", "-").split("\n"), 1):
        if not header and _PLAIN_ROW.fullmatch(line) and line[0] != "0":
            rows.append(list(map(int, line.split())))
            continue
        place = f"{where}, line {number}"
        is_comment = line.lstrip().startswith("#") and not _SPREADSHEET_ERROR.match(line.lstrip())
        fields = _fields(line.lstrip("# ") if is_comment else line, place)
        if not any(fields) or (rows and (is_comment or fields == header)):
            continue
        if not rows and (is_comment or _is_text(fields)):
            if (named := _column_order(fields, place)) is not None:
                header, order = fields, named
            elif header and not is_comment:
                raise _no_track(place, line)
            elif not is_comment:
                titles.append((place, line))
            continue
        if header and not rows and order == sorted(order) and len(_bare(fields)) == 4 < len(header):
            # The names had spaces in them, or stood in a sentence.
            header, order = [], _STANDARD
        if not header:
            fields = _bare(fields)
        if len(fields) != (len(header) or 4):
            raise _no_track(place, line, len(header))
        if not all(_NUMBER.fullmatch(fields[k]) for k in order):
            raise _no_track(place, line)
        label, begin, end, parent = (_whole(fields[k], decimal_marks, place) for k in order)
        rows.append([label, begin, end, 0 if parent == -1 else parent])
    if titles and not header:
        if not rows:
            raise _no_track(*titles[0])
        place, line = titles[-1]
        log.warning("%s: skipped %r, and took the columns as %s.", place, line[:60], _COLUMNS)
    return rows


def _fields(line: str, place: str) -> list[str]:
    words = line.split()
    if len(words) == 4 and all(_NUMBER.fullmatch(w) and w[-1] != "," for w in words):
        return words
    separator = next((s for s in ";|\t," if s in line), " ")
    if separator == " ":
        line = " ".join(words)
    try:
        fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error as error:
        raise _no_track(place, line) from error
    return [field.strip() for field in fields]


def _bare(fields: list[str]) -> list[str]:
    """Without the empty columns that a spreadsheet leaves on either side."""
    filled = [k for k, field in enumerate(fields) if field]
    return fields[filled[0] : filled[-1] + 1]


def _is_text(fields: list[str]) -> bool:
    """Whether a line above the first row is a title or a header, rather than a spoilt row."""
    words = " ".join(fields).split()
    if words == ["0", "1", "2", "3"]:  # pandas' names for columns that have none
        return True
    numbers = sum(_NUMBER.fullmatch(word) is not None for word in words)
    return not re.match(r"[+-]?[0-9]", words[0]) and 2 * numbers <= len(words)


def _column_order(fields: list[str], place: str) -> list[int] | None:
    """Where a header has the four columns, or None for a line that does not say."""
    if _bare(fields) == ["0", "1", "2", "3"]:
        return [fields.index(name) for name in "0123"]
    names = [re.sub(r"\(.*\)|[^a-z]", "", field[:100].lower()) for field in fields]
    found = [[k for k, name in enumerate(names) if known.fullmatch(name)] for known in _NAMES]
    if all(len(places) == 1 for places in found):
        return [places[0] for places in found]
    first = fields.index(_bare(fields)[0])
    misplaced = any(places not in ([], [first + k]) for k, places in enumerate(found))
    if misplaced and sum(map(bool, found)) > 1:
        raise InputError(
            f"{place}: the header {' '.join(fields)[:80]!r} leaves the order of the columns in "
            "doubt. Name them label, begin, end and parent, once each."
        )
    return None


def _whole(field: str, decimal_marks: set[str], place: str) -> int:
    if (grouped := _THOUSANDS.fullmatch(field)) and grouped[1] not in decimal_marks:
        raise InputError(
            f"{place}: in {field!r}, the {grouped[1]!r} could mark decimals or thousands. Write "
            "whole numbers with digits only."
        )
    value = Decimal(field.replace(",", "."))
    _, digits, exponent = value.as_tuple()
    if len(digits) > 1 and int(exponent) > 0:
        raise InputError(f"{place}: {field!r} may have been rounded. Write out all its digits.")
    if value != int(value) or abs(int(value)) >= 2**63:
        raise InputError(
            f"{place}: {field!r} is not a whole number below 2^63. Each row needs four: {_COLUMNS}."
        )
    return int(value)


def _no_track(place: str, line: str, columns: int = 0) -> InputError:
    need = f"the header's {columns} columns, with" if columns > 4 else "four whole numbers:"
    return InputError(f"{place}: {line[:60]!r} is not a track. Each row needs {need} {_COLUMNS}.")
