"""Writing a repaired copy of what was validated."""

import shutil
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from ctc_io._files.atomic import check_apart, staged_folder
from ctc_io.core.frames import map_frames
from ctc_io.core.run_lengths import label_dtype
from ctc_io.core.track_table import TrackTable
from ctc_io.errors import InputError, InvalidTracksError
from ctc_io.formats.ctc_table import read_track_table
from ctc_io.formats.ctc_write import MAX_16_BIT
from ctc_io.images import tiff
from ctc_io.validation.rebuild import rebuild
from ctc_io.validation.report import Report, check_targets
from ctc_io.validation.rules import RULES
from ctc_io.validation.sequence import Findings
from ctc_io.validation.table_text import Row
from ctc_io.validation.targets import TABLES
from ctc_io.validation.tracks import shifted

# Repairing these would mean making up or throwing away cells.
_BEYOND_REPAIR = ("no-masks", "frame-missing", "frame-twice", "unreadable", "table-row")
_REWRITTEN = {
    "bit-depth": "converted {} to unsigned integers of 16 bits, or more where labels need them",
    "compression": "compressed {} with deflate",
    "tiff-layout": "saved {} with one page per plane",
    "tiff-variant": "saved {} as plain TIFF",
}


def repair(report: Report, out: Path, *, force: bool = False) -> tuple[list[str], Report]:
    """Copy the validated folder to `out` with its faults repaired: the changes, and its report."""
    check_apart(out, report.root, Path(report.name))
    faulty = {f.target.folder: f for f in report.folders if _needs_repair(f, report)}
    changes = []
    with staged_folder(out, force=force) as stage:
        if report.root not in faulty:
            _copy_except(report.root, stage, set(faulty))
        for folder, found in faulty.items():
            inner = folder.relative_to(report.root)
            (stage / inner).mkdir(parents=True, exist_ok=True)
            done = _rewrite(found, stage / inner, report.place(folder))
            changes += [f"{(out / inner).as_posix()}: {change}" for change in done]

    def moved(folder: Path) -> Path:
        return out.absolute() / folder.relative_to(report.root)

    targets = [replace(f.target, folder=moved(f.target.folder)) for f in report.folders]
    submission = report.submission and moved(report.submission)
    return changes, check_targets(str(out), out.absolute(), targets, submission)


def _needs_repair(found: Findings, report: Report) -> bool:
    place = report.place(found.target.folder)
    for fault in found.faults:
        if fault.rule in _BEYOND_REPAIR:
            where = ", ".join(
                filter(None, [place, fault.file, f"line {fault.line}" if fault.line else None])
            )
            raise InvalidTracksError(
                f"{where}: cannot be repaired: {fault.message.rstrip('.')}. "
                f"{RULES[fault.rule].remedy}"
            )
    if found.is_guess:
        raise InvalidTracksError(
            f"{place}: cannot be repaired: it holds several series of images. Leave only the masks."
        )
    return any(RULES[fault.rule].fixable or fault.rule == "no-table" for fault in found.faults)


def _copy_except(source: Path, copy: Path, left_out: set[Path]) -> None:
    copy.mkdir(exist_ok=True)
    for path in set(source.iterdir()) - left_out:
        if path.is_dir():
            _copy_except(path, copy / path.name, left_out)
        else:
            shutil.copyfile(path, copy / path.name)
            # Unpacking a zip loses the mode of its entry files.
            if path.suffix == ".sh" or path.stat().st_mode & 0o100:
                (copy / path.name).chmod(0o755)


def _rewrite(found: Findings, folder: Path, place: str) -> list[str]:
    files = list(found.files.items())
    changes = [f"renamed {path.name} to {name}" for _, (path, name) in files if path.name != name]
    counts = Counter(rule for rule, _ in {(fault.rule, fault.file) for fault in found.faults})
    for rule, text in _REWRITTEN.items():
        if count := counts[rule]:
            changes.append(text.format(f"{count} mask{'s' * (count > 1)}"))
    new: dict[tuple[int, int], int] | None = None
    if name := TABLES.get(found.target.kind):
        tracks, differences = rebuild(_old_rows(found, place), found.labels, place)
        rows = [(p.label, p.begin, p.end, p.parent.label if p.parent else 0) for p in tracks]
        TrackTable.from_rows(rows).write(folder / name)
        new = {(t, p.old): p.label for p in tracks for t in range(p.begin, p.end + 1)}
        if found.table is None:
            changes.append(f"made {name} from the masks alone, so it has no divisions")
        else:
            if found.table_start:
                changes.append(f"counted the table's frames from 0, not {found.table_start}")
            changes += [f"rewrote {name} as plain rows, in the order of their labels", *differences]
        if len(tracks) > MAX_16_BIT:
            changes.append(f"kept 32-bit masks: {len(tracks)} tracks do not fit in 16 bits")

    def write(k: int) -> str | None:
        t, (path, name) = files[k]
        runs, change = tiff.read_runs(path), None
        if new is not None:
            runs = runs.relabel(np.array([new[t, old] for old in runs.labels.tolist()], np.int64))
        elif runs.labels.max(initial=0) > MAX_16_BIT:
            runs = runs.relabel(np.arange(1, len(runs.labels) + 1))
            change = f"renumbered the cells of {name} from 1, since labels passed 65,535"
        tiff.write_runs(folder / name, runs, label_dtype(runs.labels))
        return change

    changes += filter(None, map_frames(write, len(files)))
    # Records and tables that describe the old tracks would be wrong for the new ones.
    others = set(found.target.folder.iterdir()) - {found.table, *(path for _, (path, _) in files)}
    return changes + [f"left out {path.name}" for path in sorted(others)]


def _old_rows(found: Findings, place: str) -> list[Row]:
    if found.table is None:
        return []
    try:
        # The same reader as for scoring, so that a repair cannot read a table differently.
        table = read_track_table(found.table)
    except InputError as error:
        cause = str(error).replace(str(found.table), found.table.name)
        raise InvalidTracksError(f"{place}: cannot be repaired. {cause}") from error
    columns = table.label, table.begin, table.end, table.parent.clip(min=0)
    return shifted([Row(*row) for row in np.column_stack(columns).tolist()], found.table_start)
