"""The tables, the report, the error lists and the run record in a comparison's folder."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ctc_eval.record import RECORD, read_record, write_record
from ctc_eval.report.formats import SUFFIXES, render
from ctc_eval.report.page import PAGE, is_our_page, render_page
from ctc_eval.report.rows import ResultRow, by_stress
from ctc_eval.trackers.spec import folder_name
from ctc_io._files.atomic import staged_file
from ctc_io._files.columns import write_columns
from ctc_io.errors import InputError


def check_report_folder(folder: Path, force: bool) -> None:
    """Raise if writing there would replace a file that is not ours. Other files may stay."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, but --out is a folder. Choose another.")
    is_ours = read_record(folder, "densetrack comparison") is not None
    names = [] if is_ours else [RECORD, *(f"scores.{suffix}" for suffix in SUFFIXES.values())]
    for path in [] if force else [folder / name for name in (*names, PAGE)]:
        if path.exists() and not is_our_page(path):
            raise InputError(
                f"{path}: is not from an earlier comparison, and would be replaced. Choose "
                "another --out, or pass --force."
            )


def write_report(
    folder: Path,
    rows: Sequence[ResultRow],
    measures: Sequence[str],
    record: dict[str, Any],
    page: bool,
) -> None:
    # The record goes first, since it marks the tables as ours.
    write_record(folder, "densetrack comparison", record)
    for form, suffix in SUFFIXES.items():
        with staged_file(folder / f"scores.{suffix}") as stage:
            stage.write_text(render(rows, measures, form), encoding="utf-8")
    if page:
        with staged_file(folder / PAGE) as stage:
            stage.write_text(render_page(rows, measures, record), encoding="utf-8")
    elif is_our_page(folder / PAGE):
        (folder / PAGE).unlink()  # it would show other scores than the tables
    for row in by_stress(rows)[0]:
        # Not in the result's folder, which is the user's, or what they submit.
        data_set, _, number = row.sequence.rpartition("/")
        path = folder / folder_name(row.method) / data_set / f"{number}_EVAL" / "errors.csv"
        if row.errors is not None:
            write_columns(path, row.errors)
        else:
            path.unlink(missing_ok=True)
