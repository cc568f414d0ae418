"""The one parser of track tables. Scoring takes its rows, and `validate` its findings too."""

import csv
import io
import logging
import re
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ctc_io._files.text import read_text
from ctc_io.core.track_table import TrackTable
from ctc_io.errors import InputError
from ctc_io.limits import read_bytes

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
_AS_SPECIFIED = re.compile(rb"[0-9 \t\r\n]*")
_PLAIN_ROW = re.compile(r"[0-9]{1,18}( [0-9]{1,18}){3}")
_NUMBER = re.compile(r"[+-]?[0-9]{1,30}([.,][0-9]{0,30})?([eE][+-]?[0-9]{1,3})?")
# Such as #N/A, #REF! or a too narrow column: a lost value, which must not pass for a comment.
_SPREADSHEET_ERROR = re.compile(r"#([A-Z][A-Z/0]*[!?]|N/[AD]|NV|#+(?=[,;\t]))[,;\t ]+[0-9#]")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")


class Row(NamedTuple):
    label: int
    begin: int
    end: int
    parent: int
    line: int = 0


class Finding(NamedTuple):
    """A line that the organisers' software would stumble on, with the rule that it breaks."""

    rule: str
    message: str
    line: int
    label: int | None = None


class _NoRowError(Exception):
    """A line that cannot be read, with the cause and the remedy."""


def parse_table(path: Path) -> "ParsedTable":
    data = read_bytes(path)
    # Scoring a table as the challenge specifies it need not wait for the decoder to load.
    return ParsedTable(data.decode() if _AS_SPECIFIED.fullmatch(data) else read_text(path))


def read_track_table(path: Path) -> TrackTable:
    parsed = parse_table(path)
    for finding in parsed.unreadable:
        raise InputError(f"{path}, line {finding.line}: {finding.message}")
    if parsed.titles and not parsed.header:
        number, line = parsed.titles[-1]
        text = "%s, line %d: skipped %r, and took the columns as %s."
        log.warning(text, path, number, line[:60], _COLUMNS)
    label, begin, end, parent, _ = np.array(parsed.rows, np.int64).reshape(-1, 5).T
    return TrackTable(label, begin, end, np.where(parent == -1, 0, parent))


class ParsedTable:
    """The rows in a table's text. A header may give the columns another order."""

    def __init__(self, text: str) -> None:
        self.rows: list[Row] = []
        self.findings: list[Finding] = []
        self.header: list[str] = []
        self.titles: list[tuple[int, str]] = []
        self._order = _STANDARD
        # The organisers' parser splits every row by what it finds in the first.
        self._separator = ""
        # A zero is never grouped in thousands, so 0.000 shows that the mark is a decimal one.
        self._marks = {m for m in ".," if re.search(rf"0[{m}]000(?<![0-9.].....)(?![0-9])", text)}
        for number, line in enumerate(io.StringIO(text, newline=None), 1):
            try:
                self._add(number, line.removesuffix("\n"))
            except _NoRowError as error:
                self.findings.append(Finding("table-row", str(error), number))
        if self.titles and not (self.header or self.rows or self.unreadable):
            number, line = self.titles[0]
            self.findings.append(Finding("table-row", str(_no_track(line)), number))

    @property
    def unreadable(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.rule == "table-row"]

    def _add(self, number: int, line: str) -> None:
        if self._separator == " " and not self.header and _PLAIN_ROW.fullmatch(line):
            label, begin, end, parent = map(int, line.split())
            self.rows.append(Row(label, begin, end, parent, number))
            return
        shown = repr(line.strip()[:60])
        is_comment = line.lstrip().startswith("#") and not _SPREADSHEET_ERROR.match(line.lstrip())
        fields = _fields((line.lstrip("# ") if is_comment else line).replace("\u2212", "-"))
        if not any(fields):
            self.findings.append(Finding("table-blank-line", "is blank", number))
        elif is_comment or (fields == self.header if self.rows else _is_text(fields)):
            if not self.rows and (named := _column_order(fields)) is not None:
                self.header, self._order = fields, named
            elif not self.rows and not is_comment:
                if self.header:
                    raise _no_track(line)
                self.titles.append((number, line))
            self.findings.append(Finding("table-header", f"{shown} is a header or comment", number))
        else:
            label, begin, end, parent = self._values(fields, line)
            self.rows.append(Row(label, begin, end, parent, number))
            for rule, text in self._faults_of_form(line.strip()):
                self.findings.append(Finding(rule, f"{shown} {text}", number, label))

    def _values(self, fields: list[str], line: str) -> list[int]:
        is_first_in_order = not self.rows and self._order == sorted(self._order)
        if is_first_in_order and len(_bare(fields)) == 4 < len(self.header):
            # The names had spaces in them, or stood in a sentence.
            self.header, self._order = [], _STANDARD
        if not self.header:
            fields = _bare(fields)
        if len(fields) != (len(self.header) or 4):
            raise _no_track(line, len(self.header))
        if not all(_NUMBER.fullmatch(fields[k]) for k in self._order):
            raise _no_track(line)
        return [_whole(fields[k], self._marks) for k in self._order]

    def _faults_of_form(self, line: str) -> Iterator[tuple[str, str]]:
        self._separator = self._separator or (" " if " " in line else "\t")
        theirs = [part.strip() for part in line.split(self._separator) if part]
        if len(theirs) != 4 or re.search("[,;|]", line) or "" in theirs:
            yield "table-separator", "has other separators"
        elif line != " ".join(theirs):
            yield "table-spacing", "has tabs or repeated spaces"
        if re.search(r"[^-0-9\s,;|]", line):
            yield "table-number", "is not in plain integers"


def _fields(line: str) -> list[str]:
    words = line.split()
    if len(words) == 4 and all(_NUMBER.fullmatch(w) and w[-1] != "," for w in words):
        return words
    separator = next((s for s in ";|\t," if s in line), " ")
    if separator == " ":
        line = " ".join(words)
    try:
        fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error as error:
        raise _no_track(line) from error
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


def _column_order(fields: list[str]) -> list[int] | None:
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
        raise _NoRowError(
            f"the header {' '.join(fields)[:80]!r} leaves the order of the columns in "
            "doubt. Name them label, begin, end and parent, once each."
        )
    return None


def _whole(field: str, decimal_marks: set[str]) -> int:
    if (grouped := _THOUSANDS.fullmatch(field)) and grouped[1] not in decimal_marks:
        raise _NoRowError(
            f"in {field!r}, the {grouped[1]!r} could mark decimals or thousands. Write "
            "whole numbers with digits only."
        )
    value = Decimal(field.replace(",", "."))
    _, digits, exponent = value.as_tuple()
    if len(digits) > 1 and int(exponent) > 0:
        raise _NoRowError(f"{field!r} may have been rounded. Write out all its digits.")
    if value != int(value) or abs(int(value)) >= 2**63:
        raise _NoRowError(
            f"{field!r} is not a whole number below 2^63. Each row needs four: {_COLUMNS}."
        )
    return int(value)


def _no_track(line: str, columns: int = 0) -> _NoRowError:
    need = f"the header's {columns} columns, with" if columns > 4 else "four whole numbers:"
    return _NoRowError(f"{line[:60]!r} is not a track. Each row needs {need} {_COLUMNS}.")
