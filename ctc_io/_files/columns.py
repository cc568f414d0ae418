"""Writing a table of columns as CSV."""

import csv
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ctc_io._files.atomic import staged_file


def write_columns(path: Path, columns: Mapping[str, NDArray[Any]]) -> None:
    """Numbers get nine digits, and NaN an empty field."""

    def text(value: object) -> object:
        if isinstance(value, float):
            return "" if math.isnan(value) else f"{value:.9g}"
        return value

    with staged_file(path) as stage, stage.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(zip(*(map(text, c.tolist()) for c in columns.values()), strict=True))
