"""A table of columns as CSV."""

import csv
import io
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from numpy.typing import NDArray

from ctc_io._files.atomic import staged_file

if TYPE_CHECKING:
    import pandas as pd

Columns = Mapping[str, NDArray[Any]]


def write_columns(path: Path, columns: Columns) -> None:
    """Numbers get nine digits, and NaN an empty field."""
    with staged_file(path) as stage, stage.open("w", encoding="utf-8", newline="") as file:
        _write(file, columns)


def as_data_frame(columns: Columns) -> "pd.DataFrame":
    """By way of the CSV text, so that a notebook and a script that reads the file agree."""
    import pandas as pd

    text = io.StringIO()
    _write(text, columns)
    text.seek(0)
    return pd.read_csv(text)


def _write(file: TextIO, columns: Columns) -> None:
    def text(value: object) -> object:
        if isinstance(value, float):
            return f"{value:.9g}" if value == value else ""
        return value

    fields = (
        map(text, c.tolist()) if c.dtype.kind in "fO" else c.tolist() for c in columns.values()
    )
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*fields, strict=True))
