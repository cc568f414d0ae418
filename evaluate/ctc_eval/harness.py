"""Run methods × sequences in worker processes, then score the folders that they wrote."""

import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ctc_datasets.layout import SequenceFiles
from ctc_eval import registry
from ctc_eval.existing import fill_rows
from ctc_eval.inputs import load_example, stage_input
from ctc_eval.options import Options
from ctc_eval.pool import run_tasks
from ctc_eval.progress import Progress, silent
from ctc_eval.record import is_our_result, write_record
from ctc_eval.rows import Row
from ctc_eval.run import Run
from ctc_io.atomic import discard_leftovers, staged_file, staged_folder
from ctc_io.errors import CtcError, MissingExtraError
from ctc_io.example import Example
from ctc_io.read import read_tracking
from ctc_io.tracking import Tracking
from ctc_io.write import width_note, write_files


@dataclass(frozen=True)
class Harness:
    out: Path
    spacing: tuple[float, ...] | None = None
    seed: int = 0
    jobs: int = 1
    time_limit: float = 7200
    force: bool = False
    progress: Progress = silent
    axes: str | None = None

    def compare(
        self, methods: Sequence[str], sequences: Sequence[SequenceFiles], options: Options
    ) -> tuple[list[Row], list[dict[str, Any]]]:
        """One row per sequence and method, and the record of each run that finished."""
        with tempfile.TemporaryDirectory(prefix="densetrack-", ignore_cleanup_errors=True) as name:
            scratch = Path(name)
            # All input is read and checked before anything is written.
            examples, planned = {}, []
            for done, sequence in enumerate(sequences):
                self.progress("Checking input", done, len(sequences))
                example = load_example(sequence, self.spacing, self.seed, self.axes)
                examples[sequence.name] = example
                if options.frames is not None:
                    example.reference.cut(*options.frames)
                source = stage_input(sequence, example.movie, scratch, self.axes)
                for method in methods:
                    folder = self.out / method / sequence.data_set / f"{sequence.number}_RES"
                    run = Run(method, source, folder.absolute(), self.seed, force=self.force)
                    run.check_destination()
                    planned.append((Row(method, sequence.name, input=source.kind), run))
            self.progress("Checking input", len(sequences), len(sequences))
            records = self._track(planned, examples, scratch)

        for done, (name, example) in enumerate(examples.items()):
            self.progress("Scoring", done, len(examples))
            written = [
                (r, (r, run.out)) for r, run in planned if r.sequence == name and r.status == "ok"
            ]
            fill_rows(example.reference, written, options, _read_result)
        self.progress("Scoring", len(examples), len(examples))
        return [row for row, _ in planned], records

    def _track(
        self, planned: list[tuple[Row, Run]], examples: dict[str, Example], scratch: Path
    ) -> list[dict[str, Any]]:
        pending = []
        for row, run in planned:
            if row.method == registry.TRUE_LINKS:
                _write_true_links(row, run, examples[row.sequence])
                continue
            try:
                registry.check_installed(row.method)
            except MissingExtraError as error:
                row.status, row.reason = "skipped", str(error)
            else:
                pending.append((row, run))

        tasks = [(run, scratch / f"{k}.log") for k, (_, run) in enumerate(pending)]
        records = {}
        self.progress("Tracking", 0, len(tasks))
        finished = run_tasks(tasks, jobs=self.jobs, time_limit=self.time_limit, scratch=scratch)
        for done, (k, outcome) in enumerate(finished, 1):
            row, run = pending[k]
            if isinstance(outcome, CtcError):
                discard_leftovers(run.out)
                row.fail(f"{outcome}{_keep_log(tasks[k][1], run.out)}")
            else:
                row.seconds, row.notes = outcome["seconds"], list(outcome["notes"])
                records[k] = {"sequence": row.sequence, **outcome}
            self.progress("Tracking", done, len(tasks))
        return [records[k] for k in sorted(records)]


def _read_result(source: tuple[Row, Path]) -> Tracking:
    """A worker's warnings end in its log, so the one on wide masks is put on the row here."""
    row, folder = source
    result = read_tracking(folder)
    if (note := width_note(result.lineage)) and note not in row.notes:
        row.notes.append(note)
    return result


def _keep_log(log: Path, result: Path) -> str:
    """Copy a failed run's output to where its result would be, and say where that is."""
    if not log.exists() or log.stat().st_size == 0:
        return ""
    kept = result.with_name(f"{result.name}.log")
    with staged_file(kept) as stage:
        shutil.copyfile(log, stage)
    return f" (log: {kept})"


def _write_true_links(row: Row, run: Run, example: Example) -> None:
    row.notes.append("no tracker: the reference's links, copied onto the input masks")
    with staged_folder(run.out, force=run.force, ours=is_our_result) as stage:
        write_files(Tracking(example.movie.masks, example.lineage), stage)
        record = {"method": row.method, "input": asdict(run.input), "notes": row.notes}
        write_record(stage, "densetrack result", record)
