"""Run trackers × sequences on workers, then score the folders that they wrote."""

import logging
import uuid
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from ctc_datasets.layout import SequenceFiles
from ctc_eval.comparison.output import check_output, inputs_of
from ctc_eval.comparison.saved import fill_rows
from ctc_eval.measures import true_links
from ctc_eval.measures.options import Options
from ctc_eval.progress import Progress, silent
from ctc_eval.report.rows import ResultRow
from ctc_eval.running.cache import Store, open_stores, warn_not_kept
from ctc_eval.running.dispatch import finish
from ctc_eval.running.folds import Fold, leave_one_out
from ctc_eval.running.inputs import PreparedSequence, load_example, prepare
from ctc_eval.running.job import Job, JobResult
from ctc_eval.running.run import Run
from ctc_eval.running.sweeps import Stress
from ctc_eval.running.training import seen_notes
from ctc_eval.trackers import registry
from ctc_eval.trackers.spec import TrackerSpec, folder_name
from ctc_io._files.atomic import WriteError, check_free, staged_file
from ctc_io._files.record import is_our_result, read_record
from ctc_io.core.tracking import Tracking
from ctc_io.errors import InputError, argument
from ctc_io.formats.ctc_read import open_tracking
from ctc_io.formats.saving import save_tracking
from ctc_io.tracker.example import Example

log = logging.getLogger(__name__)

_NOT_FITTED = {
    "function": "not retrained, as it has no fit method",
    "command": "not retrained, as it has no training command",
}


@dataclass
class _Planned:
    """A row of the table, with the run that is to fill it."""

    sequence: PreparedSequence
    row: ResultRow
    run: Run
    place: Path
    """Its folder in `out`. The result of a sweep is not kept there."""
    fold: Fold | None = None
    record: dict[str, Any] = field(default_factory=dict)
    """Of the run, once it has finished."""


@dataclass(frozen=True)
class Harness:
    out: Path
    spacing: tuple[float, ...] | None = None
    axes: str | None = None
    relabel: bool = False
    background: tuple[int, ...] = (0,)
    seed: int = 0
    jobs: int = 1
    time_limit: float = 7200
    scheduler: str | None = None
    force: bool = False
    rerun: bool = False
    progress: Progress = silent
    before_writing: Callable[[Path], None] = lambda out: None

    def compare(
        self,
        specs: Sequence[TrackerSpec],
        sequences: Sequence[SequenceFiles],
        options: Options,
        stresses: Sequence[Stress] = (),
        folds: str | None = None,
        tune_frames: int | None = None,
    ) -> tuple[list[ResultRow], list[dict[str, Any]]]:
        """A row per stress, sequence and tracker, and the record of each run that finished.

        With `folds`, "sequences" or "datasets", trackers are cross-validated.
        """
        _check_usage(specs, options, stresses, folds, tune_frames)
        if stresses and all(spec.method != registry.TRUE_LINKS for spec in specs):
            specs = [*specs, TrackerSpec(registry.TRUE_LINKS, registry.TRUE_LINKS)]
        places = [self._place(files, spec) for files in sequences for spec in specs]
        check_output(
            self.out, places, [*inputs_of(sequences), *(p for s in specs for p in s.files)]
        )
        for place in places:
            check_free(place, force=self.force, ours=is_our_result)
        with open_stores(shared=self.scheduler is not None) as (cache, scratch):
            # All input is read and checked before anything is written to `out`.
            try:
                prepared = self._prepare(sequences, options, stresses, cache)
            except WriteError:
                warn_not_kept()
                prepared = self._prepare(sequences, options, stresses, scratch)
            planned = [self._plan(s, spec, scratch.root) for s in prepared for spec in specs]
            if folds:
                by_sequence = leave_one_out(prepared[: len(sequences)], folds, self._load)
                for plan in planned:
                    plan.fold = by_sequence[plan.row.sequence]
                    if tune_frames and plan.run.spec.method in registry.ONLY_TUNED:
                        plan.fold = plan.fold.shortened(tune_frames)
            self.before_writing(self.out)
            self._track(planned, cache, scratch)
            self._score(prepared, planned, options, len(places))
        rows = [plan.row for plan in planned]
        plain = [row for row in rows if row.stress is None]
        rows += [replace(row, stress=s) for s in stresses if s.is_none for row in plain]
        return rows, [plan.record for plan in planned if "cached" in plan.record]

    @property
    def _reading(self) -> dict[str, Any]:
        return {"axes": self.axes, "relabel": self.relabel, "background": self.background}

    @property
    def _load(self) -> Callable[..., Example]:
        return partial(load_example, spacing=self.spacing, seed=self.seed, **self._reading)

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
            example = self._load(files)
            if options.frames is not None:
                example.reference.cut(*options.frames)
            prepared.append(prepare(files, example, store, **self._reading))
            self.progress("Checking input", len(prepared), total)
        for stress in changes:
            for plain in prepared[: len(sequences)]:
                prepared.append(plain.under(stress, store, self.seed))
                self.progress("Checking input", len(prepared), total)
        return prepared

    def _place(self, files: SequenceFiles, spec: TrackerSpec) -> Path:
        return self.out / folder_name(spec.name) / files.data_set / f"{files.number}_RES"

    def _plan(self, sequence: PreparedSequence, spec: TrackerSpec, scratch: Path) -> _Planned:
        place, stress = self._place(sequence.files, spec), sequence.stress
        # A sweep's result fits no reference on disk, and must not be taken for a submission.
        folder = scratch / str(stress) / place.relative_to(self.out) if stress else place.absolute()
        run = Run(spec, sequence.input, folder, self.seed, force=self.force)
        row = ResultRow(spec.name, sequence.files.name, input=sequence.input.kind, stress=stress)
        return _Planned(sequence, row, run, place)

    def _track(self, planned: Sequence[_Planned], cache: Store, scratch: Store) -> None:
        jobs, rerun = {}, uuid.uuid4().hex if self.rerun else ""
        for k, plan in enumerate(planned):
            if plan.run.spec.method == registry.TRUE_LINKS:
                _write_true_links(plan)
            else:
                store = cache if plan.run.spec.is_cached else scratch
                jobs[k] = Job(plan.run, plan.sequence.key, store, self.time_limit, rerun, plan.fold)
        self.progress("Tracking", 0, len(jobs))
        with closing(finish(jobs, self.jobs, self.scheduler, scratch)) as results:
            for done, (k, result) in enumerate(results, 1):
                _take_result(planned[k], jobs[k], result)
                self.progress("Tracking", done, len(jobs))
        cached = [plan.record["cached"] for plan in planned if "cached" in plan.record]
        if any(cached):
            text = "Took %d of %d runs from the cache. %s computes them again."
            log.info(text, sum(cached), len(cached), argument("rerun", True))

    def _score(
        self,
        prepared: Sequence[PreparedSequence],
        planned: Sequence[_Planned],
        options: Options,
        n_rows: int,
    ) -> None:
        for done, sequence in enumerate(prepared):
            self.progress("Scoring", done, len(prepared))
            finished = [plan for plan in planned if plan.sequence is sequence and plan.record]
            written = [(plan.row, plan.run.out) for plan in finished]
            how = options.among(n_rows) if sequence.stress is None else options.for_curves()
            example = sequence.example
            fill_rows(
                example.reference, written, how, open_tracking, sequence.files, example.movie.images
            )
            for plan in finished:
                _check_still_ours(plan)
        self.progress("Scoring", len(prepared), len(prepared))


def _check_usage(
    specs: Sequence[TrackerSpec],
    options: Options,
    stresses: Sequence[Stress],
    folds: str | None,
    tune_frames: int | None,
) -> None:
    if stresses and options.frames is not None:
        raise InputError(
            f"{argument('sweep')} changes the frames, so it excludes {argument('frames')}. Leave "
            "one out."
        )
    if not folds and (tune_frames or any(spec.train_command for spec in specs)):
        option = argument("tune_frames" if tune_frames else "train_command")
        raise InputError(
            f"{option} is for {argument('cross_validate')}. Add that, or leave it out."
        )


def _take_result(plan: _Planned, job: Job, result: JobResult) -> None:
    """Put a finished run in its place, or the reason why there is none in its row."""
    row, spec, sequence = plan.row, plan.run.spec, plan.sequence
    kept_log = plan.place.with_name(
        f"{plan.place.name}{f'.{row.stress}' if row.stress else ''}.log"
    )
    kept_log.unlink(missing_ok=True)
    if result.entry is not None:
        record = job.deliver(result.entry)
        row.seconds, row.notes = record["seconds"], [*spec.notes(), *record["notes"]]
        if plan.fold:
            row.notes.append(plan.fold.note if "trained_on" in record else _NOT_FITTED[spec.kind])
        row.notes += seen_notes(record, sequence.files, sequence.example.reference.masks)
        facts = {"sequence": row.sequence, "cached": result.status == "cached"}
        plan.record = facts | (row.stress._asdict() if row.stress else {}) | record
        return
    if result.status == "skipped":
        row.status, row.reason = "skipped", result.reason.removeprefix(f"{row.method}: ")
    elif result.log:
        with staged_file(kept_log) as stage:
            stage.write_bytes(result.log)
        row.fail(f"{result.reason} (log: {kept_log})")
    else:
        row.fail(result.reason)
    if row.stress is None and plan.place.exists():
        row.notes.append(f"{plan.place} is left from an earlier run")


def _write_true_links(plan: _Planned) -> None:
    example, run = plan.sequence.example, plan.run
    plan.row.notes.append(true_links.NOTE)
    result = Tracking(
        example.movie.masks, true_links.follow_truth(example.matching), tuple(plan.row.notes)
    )
    record = {"method": plan.row.method, "input": asdict(run.input), "id": uuid.uuid4().hex}
    result = replace(result.of(example.movie), record=record)
    plan.record = save_tracking(result, run.out, force=run.force, tables=False)


def _check_still_ours(plan: _Planned) -> None:
    """The lock on `out` does not keep out a command that is aimed at a folder inside it."""
    if (read_record(plan.run.out, "densetrack result") or {}).get("id") != plan.record["id"]:
        raise InputError(
            f"{plan.place}: another command replaced it before it was scored. Give each command "
            f"its own {argument('out')}, and repeat this one."
        )
