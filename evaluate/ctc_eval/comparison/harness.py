"""Run trackers × sequences on workers, then score the folders that they wrote."""

import logging
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from ctc_datasets.layout import SequenceFiles
from ctc_eval.comparison.saved import fill_rows
from ctc_eval.measures.options import Options
from ctc_eval.progress import Progress, silent
from ctc_eval.report.rows import ResultRow
from ctc_eval.running.cache import Store
from ctc_eval.running.cluster import run_on_cluster
from ctc_eval.running.folds import Fold, leave_one_out
from ctc_eval.running.inputs import PreparedSequence, load_example, prepare
from ctc_eval.running.job import Job, JobResult
from ctc_eval.running.pool import run_jobs
from ctc_eval.running.run import Run
from ctc_eval.running.sweeps import Stress
from ctc_eval.trackers import registry
from ctc_eval.trackers.spec import TrackerSpec, folder_name
from ctc_io._files.atomic import staged_file, staged_folder
from ctc_io._files.record import is_our_result, write_record
from ctc_io.core.tracking import Tracking
from ctc_io.errors import InputError
from ctc_io.formats.ctc_read import read_tracking
from ctc_io.formats.ctc_write import write_files

log = logging.getLogger(__name__)

_NOT_FITTED = "not retrained, as it has no fit method"


class _Planned(NamedTuple):
    sequence: PreparedSequence
    row: ResultRow
    run: Run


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
    rerun: bool = False
    scheduler: str | None = None

    def compare(
        self,
        specs: Sequence[TrackerSpec],
        sequences: Sequence[SequenceFiles],
        options: Options,
        stresses: Sequence[Stress] = (),
        cross_validate: bool = False,
        tune_frames: int | None = None,
    ) -> tuple[list[ResultRow], list[dict[str, Any]]]:
        """A row per stress, sequence and tracker, and the record of each run that finished."""
        if stresses and options.frames is not None:
            raise InputError("--sweep changes the frames, so it excludes --frames. Leave one out.")
        if tune_frames is not None and not cross_validate:
            raise InputError("--tune-frames is for --cross-validate. Add that, or leave it out.")
        if stresses and all(spec.method != registry.TRUE_LINKS for spec in specs):
            specs = [*specs, TrackerSpec(registry.TRUE_LINKS, registry.TRUE_LINKS)]
        # Workers on other machines see the cache, but not this machine's temporary folder.
        shared = Store.open(Path(tempfile.gettempdir())).root if self.scheduler else None
        with tempfile.TemporaryDirectory(prefix="densetrack-", dir=shared) as name:
            store = Store.open(fallback=Path(name))
            # All input is read and checked before anything is written to `out`.
            prepared = self._prepare(sequences, options, stresses, store)
            planned = [self._plan(sequence, e, Path(name)) for sequence in prepared for e in specs]
            folds = {}
            if cross_validate:
                folds = leave_one_out(
                    prepared[: len(sequences)], self.spacing, self.seed, self.axes
                )
            records = self._track(planned, store, Store(Path(name)), folds, tune_frames)
            self._score(prepared, planned, options, len(sequences) * len(specs))
        rows = [row for _, row, _ in planned]
        plain = [row for row in rows if row.stress is None]
        rows += [replace(row, stress=s) for s in stresses if s.is_none for row in plain]
        return rows, records

    def _prepare(
        self,
        sequences: Sequence[SequenceFiles],
        options: Options,
        stresses: Sequence[Stress],
        store: Store,
    ) -> list[PreparedSequence]:
        prepared: list[PreparedSequence] = []
        changes = [stress for stress in stresses if not stress.is_none]
        total = len(sequences) * (1 + len(changes))
        self.progress("Checking input", 0, total)
        for files in sequences:
            example = load_example(files, self.spacing, self.seed, self.axes)
            if options.frames is not None:
                example.reference.cut(*options.frames)
            prepared.append(prepare(files, example, store, self.seed, self.axes))
            self.progress("Checking input", len(prepared), total)
        for stress in changes:
            for plain in prepared[: len(sequences)]:
                prepared.append(plain.under(stress, store, self.seed))
                self.progress("Checking input", len(prepared), total)
        return prepared

    def _place(self, sequence: PreparedSequence, name: str) -> Path:
        return (
            self.out / folder_name(name) / sequence.files.data_set / f"{sequence.files.number}_RES"
        )

    def _plan(self, sequence: PreparedSequence, spec: TrackerSpec, scratch: Path) -> _Planned:
        folder = self._place(sequence, spec.name).absolute()
        if sequence.stress is not None:
            # Such a result fits no reference on disk, and must not be taken for a submission.
            folder = scratch / str(sequence.stress) / folder.relative_to(self.out.absolute())
        run = Run(spec, sequence.input, folder, self.seed, force=self.force)
        run.check_destination()
        row = ResultRow(
            spec.name, sequence.files.name, input=sequence.input.kind, stress=sequence.stress
        )
        return _Planned(sequence, row, run)

    def _track(
        self,
        planned: Sequence[_Planned],
        cache: Store,
        scratch: Store,
        folds: dict[str, Fold],
        tune_frames: int | None,
    ) -> list[dict[str, Any]]:
        jobs = {}
        for k, (sequence, row, run) in enumerate(planned):
            if run.spec.method == registry.TRUE_LINKS:
                _write_true_links(sequence, row, run)
            else:
                fold = folds.get(row.sequence)
                if fold and tune_frames and run.spec.method in registry.ONLY_TUNED:
                    fold = fold.shortened(tune_frames)
                store = cache if run.spec.is_cached else scratch
                jobs[k] = Job(run, sequence.key, store, self.time_limit, self.rerun, fold)
        records: dict[int, dict[str, Any]] = {}
        self.progress("Tracking", 0, len(jobs))
        for done, (k, result) in enumerate(self._results(jobs), 1):
            sequence, row, _ = planned[k]
            place = self._place(sequence, row.method)
            kept_log = place.with_name(f"{place.name}{f'.{row.stress}' if row.stress else ''}.log")
            kept_log.unlink(missing_ok=True)
            if result.entry is not None:
                record = jobs[k].deliver(result.entry)
                row.seconds = record["seconds"]
                row.notes = [*jobs[k].run.spec.notes(), *record["notes"]]
                if fold := jobs[k].fold:
                    row.notes.append(fold.note if "trained_on" in record else _NOT_FITTED)
                facts = {"sequence": row.sequence, "cached": result.status == "cached"}
                records[k] = facts | (row.stress._asdict() if row.stress else {}) | record
            elif result.status == "skipped":
                row.status, row.reason = "skipped", result.reason.removeprefix(f"{row.method}: ")
            else:
                row.fail(result.reason + _keep_log(result.log, kept_log))
            if result.entry is None and row.stress is None and place.exists():
                row.notes.append(f"{place} is left from an earlier run")
            self.progress("Tracking", done, len(jobs))
        if reused := sum(record["cached"] for record in records.values()):
            text = "Took %d of %d runs from the cache. --rerun computes them again."
            log.info(text, reused, len(records))
        return [records[k] for k in sorted(records)]

    def _results(self, jobs: dict[int, Job]) -> Iterator[tuple[int, JobResult]]:
        missing = []
        for k, job in jobs.items():
            if result := job.look_up():
                yield k, result
            else:
                missing.append(k)
        # Users' functions go last, since each ends the process that holds the others' imports.
        missing.sort(key=lambda k: jobs[k].run.spec.kind == "function")
        waiting = [jobs[k] for k in missing]
        if self.scheduler is None:
            finished = run_jobs(waiting, self.jobs)
        else:
            finished = run_on_cluster(waiting, self.scheduler)
        for index, result in finished:
            yield missing[index], result

    def _score(
        self,
        prepared: Sequence[PreparedSequence],
        planned: Sequence[_Planned],
        options: Options,
        n_rows: int,
    ) -> None:
        for done, sequence in enumerate(prepared):
            self.progress("Scoring", done, len(prepared))
            written = [(r, run.out) for c, r, run in planned if c is sequence and r.status == "ok"]
            how = options.among(n_rows) if sequence.stress is None else options.for_curves()
            fill_rows(sequence.example.reference, written, how, read_tracking)
        self.progress("Scoring", len(prepared), len(prepared))


def _keep_log(output: bytes, path: Path) -> str:
    """Save what a failed run printed, and say where."""
    if not output:
        return ""
    with staged_file(path) as stage:
        stage.write_bytes(output)
    return f" (log: {path})"


def _write_true_links(sequence: PreparedSequence, row: ResultRow, run: Run) -> None:
    row.notes.append("no tracker: the reference's links, copied onto the input masks")
    with staged_folder(run.out, force=run.force, ours=is_our_result) as stage:
        write_files(Tracking(sequence.example.movie.masks, sequence.example.lineage), stage)
        record = {"method": row.method, "input": asdict(run.input), "notes": row.notes}
        write_record(stage, "densetrack result", record)
