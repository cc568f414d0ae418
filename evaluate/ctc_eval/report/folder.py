"""The tables, the report, the error lists and the run record in a comparison's folder."""

import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ctc_eval.report import drawing, latex, page
from ctc_eval.report.charts import WIDE, all_charts
from ctc_eval.report.formats import SUFFIXES, in_format
from ctc_eval.report.page import PAGE
from ctc_eval.report.rows import ResultRow
from ctc_eval.report.standings import Standings
from ctc_eval.trackers.spec import folder_name
from ctc_io._files.atomic import staged_file, staged_folder
from ctc_io._files.columns import write_columns
from ctc_io._files.record import RECORD, read_record, write_record
from ctc_io.core.arrays import BoolArray
from ctc_io.core.cells import Cells
from ctc_io.errors import InputError

PAPER_TABLE = "table.tex"
_MARKS = {PAGE: page.MARK, PAPER_TABLE: latex.MARK, page.CHARTS: drawing.CREATOR}
_ERRORS_GEFF = "errors.geff"


def _is_ours(path: Path, mark: str) -> bool:
    """Whether the file, or each file of the folder, has our mark, in whichever version."""
    with suppress(OSError):
        files = list(path.iterdir()) if path.is_dir() else [path]
        files = [file for file in files if file.name not in (".DS_Store", "Thumbs.db")]
        return all(mark.rpartition(" ")[0].encode() in file.read_bytes() for file in files)
    return False


def check_report_folder(folder: Path, force: bool) -> None:
    """Raise if writing there would replace a file that is not ours. Other files may stay."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, but --out is a folder. Choose another.")
    is_ours = read_record(folder, "densetrack comparison") is not None
    names = [] if is_ours else [RECORD, *(f"scores.{suffix}" for suffix in SUFFIXES.values())]
    names += [name for name, mark in _MARKS.items() if not _is_ours(folder / name, mark)]
    for path in [] if force else [folder / name for name in names]:
        if path.exists():
            what = "holds files that are" if path.is_dir() else "is"
            raise InputError(
                f"{path}: {what} not from an earlier comparison, and would be replaced. Choose "
                "another --out, or pass --force."
            )


def write_report(
    folder: Path,
    rows: Sequence[ResultRow],
    measures: Sequence[str],
    record: dict[str, Any],
    with_page: bool,
    columns: Sequence[str] = (),
    *,
    geff: bool = False,
) -> None:
    standings = Standings(rows, measures, columns)
    # The record goes first, since it marks the tables as ours.
    write_record(folder, "densetrack comparison", record)
    for form, suffix in SUFFIXES.items():
        write_text(folder / f"scores.{suffix}", in_format(standings, form))
    write_text(folder / PAPER_TABLE, latex.paper_table(standings))
    if with_page:
        _write_page(folder, standings, record["command"])
    else:  # they would show other scores than the tables
        remove_earlier(folder, PAGE, page.CHARTS)
    for row in standings.main:
        # Not in the result's folder, which is the user's, or what they submit.
        data_set, _, number = row.sequence.rpartition("/")
        home = folder / folder_name(row.method) / data_set / f"{number}_EVAL"
        if row.errors is not None:
            write_columns(home / "errors.csv", row.errors)
        else:
            (home / "errors.csv").unlink(missing_ok=True)
        for side in ("reference", "result"):
            shutil.rmtree(home / f"{side}_{_ERRORS_GEFF}", ignore_errors=True)
        if geff and row.errors is not None:
            _write_geff(home, row)


def write_text(path: Path, text: str) -> None:
    with staged_file(path) as stage:
        stage.write_text(text, encoding="utf-8")


def remove_earlier(folder: Path, *names: str) -> None:
    """Delete an earlier comparison's page, charts and table for a paper, or the named ones."""
    for name in names or _MARKS:
        if _is_ours(path := folder / name, _MARKS[name]):
            (shutil.rmtree if path.is_dir() else Path.unlink)(path)


def _write_page(folder: Path, standings: Standings, command: Sequence[str]) -> None:
    charts = all_charts(standings)
    with staged_folder(folder / page.CHARTS, force=True) as stage:
        for chart in charts:
            drawn, title = chart.draw(WIDE), f"{chart.title}: {chart.choice}"
            drawn.write_svg(stage / f"{chart.file}.svg", title)
            drawn.write_pdf(stage / f"{chart.file}.pdf", title)
    write_text(folder / PAGE, page.render_page(standings, charts, command))


def _write_geff(home: Path, row: ResultRow) -> None:
    """Both lineages, since a missed cell or link is only in one and a false one in the other."""
    from ctc_io.formats.geff_write import write_flagged

    errors = row.errors
    assert errors is not None and row.trackings is not None

    def flags(side: str, cells: Cells, *kinds: str) -> dict[str, BoolArray]:
        found = {kind: np.zeros(len(cells), bool) for kind in kinds}
        for kind in kinds:
            frame, label = (errors[k][errors["kind"] == kind] for k in ("frame", f"{side}_label"))
            for t in np.unique(frame):
                found[kind][cells.rows(t, label[frame == t])] = True
        return found

    kinds = {"reference": (["FN"], ["EA"]), "result": (["FP", "NS"], ["ED", "EC"])}
    for (side, (of_cells, of_links)), tracking in zip(kinds.items(), row.trackings, strict=True):
        cells = tracking.lineage.cells
        with staged_folder(home / f"{side}_{_ERRORS_GEFF}", force=True) as stage:
            write_flagged(
                tracking, stage, flags(side, cells, *of_cells), flags(side, cells, *of_links)
            )
