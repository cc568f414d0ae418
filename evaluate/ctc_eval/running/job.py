"""One run as a worker gets it: looked up in the cache, or computed into it."""

import os
import shutil
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

from ctc_eval.running.cache import Entry, Store, of_tracker
from ctc_eval.running.folds import Fold
from ctc_eval.running.pool import Worker
from ctc_eval.running.run import Run
from ctc_io._files.atomic import discard_leftovers, staged_folder
from ctc_io._files.record import amend_record, is_our_result
from ctc_io.errors import CtcError, UnavailableError
from ctc_io.tracker.example import Example

# A search for settings tracks each example many times.
_RUNS_PER_FOLD = 100


@dataclass(frozen=True)
class JobResult:
    status: Literal["computed", "cached", "failed", "skipped"]
    entry: Entry | None = None
    reason: str = ""
    log: bytes = b""


@dataclass(frozen=True)
class Job:
    run: Run
    """Its `out` is where `deliver` puts the result."""
    input_key: str
    store: Store
    time_limit: float
    rerun: bool
    fold: Fold | None

    def _entry(self) -> Entry:
        """Where a job runs, this is computed anew, since the software there may differ."""
        run = self.run
        tracker = of_tracker(run.spec, len(run.input.spacing), run.seed)
        own_place = None if run.spec.is_cached else run.out
        return self.store.entry(tracker, self.input_key, self.fold and self.fold.key, own_place)

    def _is_done(self, entry: Entry) -> bool:
        facts = None if self.rerun else entry.facts()
        return bool(facts and facts["seconds"] <= self.time_limit)

    def look_up(self) -> JobResult | None:
        """The result, if no worker is needed for it."""
        try:
            entry = self._entry()
        except CtcError as error:
            return _stopped(error)
        return JobResult("cached", entry) if self._is_done(entry) else None

    def __call__(self, worker: Worker) -> JobResult:
        for path in (self.store.root, self.run.input.masks, self.run.spec.home):
            if not path.exists():
                remedy = "Keep the data, the trackers and DENSETRACK_CACHE on a shared file system."
                return JobResult("failed", reason=f"{path}: the worker does not see it. {remedy}")
        try:
            entry = self._entry()
        except CtcError as error:
            return _stopped(error)
        with entry.locked(worker.check_open):
            if self._is_done(entry):
                return JobResult("cached", entry)
            try:
                limit = self.time_limit * (_RUNS_PER_FOLD if self.fold else 1)
                worker.run(partial(self._compute, entry), limit, self.run.spec.kind == "function")
            except CtcError as error:
                discard_leftovers(entry.folder)
                return _stopped(error, worker.log())
        return JobResult("computed", entry)

    def deliver(self, entry: Entry) -> dict[str, Any]:
        """Copy the result to its place, and give its record's own fields."""
        run = self.run
        with entry.locked(), staged_folder(run.out, force=run.force, ours=is_our_result) as stage:
            shutil.copytree(entry.folder, stage, dirs_exist_ok=True, copy_function=shutil.copyfile)
            # The same content may have been tracked in another place, or under another name.
            provenance = run.provenance()
            if self.fold:
                del provenance["weights"]  # the fold's own
            return amend_record(stage, provenance)

    def _compute(self, entry: Entry) -> None:
        """In the worker's process."""
        run, spec = replace(self.run, out=entry.folder, force=True), self.run.spec
        os.chdir(spec.home)
        if self.fold and spec.kind == "built-in":
            model = self.fold.model(spec, len(run.input.spacing), self.store, self.rerun)
            run = replace(run, spec=replace(spec, weights=model))
        fitted: list[bool] = []

        def examples() -> list[Example]:
            assert self.fold is not None
            fitted.append(True)
            return self.fold.examples()

        record = run(examples if self.fold else None)
        if self.fold and (fitted or spec.kind == "built-in"):
            amend_record(run.out, {"trained_on": [files.name for files, _ in self.fold.training]})
        entry.seal(seconds=record["seconds"])


def _stopped(error: CtcError, log: bytes = b"") -> JobResult:
    skipped = isinstance(error, UnavailableError)
    return JobResult("skipped" if skipped else "failed", reason=str(error), log=log)
