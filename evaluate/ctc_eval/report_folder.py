"""The tables, the error lists and the run record in a comparison's folder."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ctc_eval.error_list import write_errors
from ctc_eval.record import RECORD, read_record, write_record
from ctc_eval.rows import Row
from ctc_eval.tables import SUFFIXES, render
from ctc_io.atomic import staged_file
from ctc_io.errors import InputError


def check_report_folder(folder: Path, force: bool) -> None:
    """Raise if writing there would replace a file that is not ours. Other files may stay."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, but --out is a folder. Choose another.")
    if force or read_record(folder, "densetrack comparison") is not None:
        return
    for name in (RECORD, *(f"scores.{suffix}" for suffix in SUFFIXES.values())):
        if (folder / name).exists():
            raise InputError(
                f"{folder / name}: is not from an earlier comparison, and would be replaced. "
                "Choose another --out, or pass --force."
            )


def write_report(
    folder: Path, rows: Sequence[Row], measures: Sequence[str], record: dict[str, Any]
) -> None:
    # The record goes first, since it marks the tables as ours.
    write_record(folder, "densetrack comparison", record)
    for form, suffix in SUFFIXES.items():
        with staged_file(folder / f"scores.{suffix}") as stage:
            stage.write_text(render(rows, measures, form), encoding="utf-8")
    for row in rows:
        # Not in the result's folder, which is the user's, or what they submit.
        data_set, _, number = row.sequence.rpartition("/")
        method = re.sub(r"[^\w.+-]+|^\.", "_", row.method)
        path = folder / method / data_set / f"{number}_EVAL" / "errors.csv"
        if row.errors is not None:
            write_errors(row.errors, path)
        else:
            path.unlink(missing_ok=True)
