"""Checking saved results, and writing them as a submission."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path

from ctc_eval.submission import software
from ctc_eval.submission.entry import DESCRIPTION, check_segment_command, describe, entry_script
from ctc_eval.submission.results import SavedResult, find_results, read_results
from ctc_io._files.atomic import check_apart
from ctc_io._files.zips import write_zip
from ctc_io.challenge import SEQUENCES, SOFTWARE_FOLDER, Entry
from ctc_io.errors import InputError, InvalidTracksError
from ctc_io.formats.ctc_write import RESULT_TABLE
from ctc_io.validation.report import check_targets
from ctc_io.validation.targets import fitted_to

log = logging.getLogger(__name__)


def write_submission(
    results: Path,
    out: Path,
    *,
    benchmark: str | None = None,
    segment_command: str | None = None,
    method: str | None = None,
    data_set: str | None = None,
    sequence: str | None = None,
    force: bool = False,
) -> list[Entry]:
    """Write the zip, and return its sequences. By default a segment command means tracking."""
    _check_options(out, benchmark, segment_command, force)
    root = Path(os.path.normpath(results.absolute()))
    runs = read_results(find_results(root, method), data_set, sequence)
    for run in runs:
        check_apart(out, run.target.folder, run.input.masks, run.input.images, run.weights)
        _check_input(run, segment_command, vouched=benchmark is not None and len(runs) == 1)
    targets = [
        fitted_to(run.target, run.entry.data_set, run.input.masks, run.input.axes) for run in runs
    ]
    report = check_targets(str(results), root, targets)
    if report.n_errors:
        raise InvalidTracksError(f"An invalid result is not packaged.\n{report.as_text()}")
    if report.faults:
        log.warning("%s", report.as_text())
    _note_doubts(runs)

    ours = software.our_files()
    beside: dict[str, Path | str] = {
        **ours,
        software.REQUIREMENTS: software.requirements(runs),
        DESCRIPTION: describe(runs, segment_command),
    }
    if licence := software.licence():
        beside[f"{software.FOLDER}/LICENSE"] = licence
    files: dict[str, Path | str] = {}
    for run, found in zip(runs, report.folders, strict=True):
        if weights := software.find_weights(run, ours):
            beside[weights[0]] = weights[1]
        model = weights[0] if weights else None
        files[run.entry.script()] = entry_script(run, model, segment_command)
        for name in (RESULT_TABLE, *(name for _, name in found.files.values())):
            files[f"{run.entry.result}/{name}"] = run.target.folder / name
    files |= {f"{SOFTWARE_FOLDER}/{name}": source for name, source in beside.items()}
    write_zip(out, files, executable={run.entry.script() for run in runs})
    return [run.entry for run in runs]


def _check_options(out: Path, benchmark: str | None, command: str | None, force: bool) -> None:
    if out.suffix.lower() != ".zip" or out.is_dir():
        raise InputError(f"{out}: is no name for a zip. Give one such as submission.zip.")
    # Not even our own: its description may have been filled in since.
    if out.exists() and not force:
        raise InputError(f"{out}: already exists. Choose another name, or pass --force.")
    if benchmark == "tracking" and command is None:
        raise InputError(
            "A tracking entry starts from the raw images. Give the command that made your masks: "
            "--segment-command 'segment {input} {output}'."
        )
    if benchmark == "linking" and command is not None:
        raise InputError("A linking entry reads NN_ERR_SEG. Leave out --segment-command.")
    if command is not None:
        check_segment_command(command)


def _check_input(run: SavedResult, segment_command: str | None, *, vouched: bool) -> None:
    """The entry script must start from the masks that the run started from."""
    masks, wanted = run.input.masks, Path(run.entry.linking_input).name
    start = f"{run.target.folder}: was tracked on {masks}"
    if segment_command is not None:
        if masks.name.endswith("_ERR_SEG"):
            log.warning("%s, but a tracking entry must use your own segmentation.", start)
    elif masks.name != wanted:
        if masks.name.endswith("_ERR_SEG"):
            raise InputError(f"{start}, but would be submitted for {wanted}. Check the sequence.")
        if not vouched:
            raise InputError(
                f"{start}, but a linking entry reads {wanted}. For your own segmentation, pass "
                "--segment-command. If those masks are a copy of it, package this one result with "
                "--benchmark linking."
            )
        log.warning("%s. The entry reproduces it only if %s has the same masks.", start, wanted)


def _note_doubts(runs: Sequence[SavedResult]) -> None:
    entries = {run.entry for run in runs}
    for run in runs:
        if any("time limit" in note for note in run.notes):
            log.warning("%s: hit a time limit, so a rerun may differ.", run.target.folder)
        for number in SEQUENCES:
            if (other := Entry(run.entry.data_set, number)) not in entries:
                log.warning("The zip has no %s, which the challenge expects.", other.result)
