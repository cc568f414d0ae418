"""One run as a worker gets it: looked up in the cache, or computed into it."""

import os
import shutil
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

from ctc_eval.record import amend_record, is_our_result
from ctc_eval.running import reads
from ctc_eval.running.cache import Entry, Store
from ctc_eval.running.folds import Fold
from ctc_eval.running.keys import run_key
from ctc_eval.running.pool import Worker
from ctc_eval.running.run import Run
from ctc_io._files.atomic import discard_leftovers, staged_folder
from ctc_io.errors import CtcError, UnavailableError
from ctc_io.tracker.example import Example

# A search for settings tracks each example many times.
_RUNS_PER_FOLD = 100


@dataclass(frozen=True)
class Outcome:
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
        run, data = self.run, self.input_key + (self.fold.key if self.fold else "")
        return self.store[run_key(run.spec, data, len(run.input.spacing), run.seed)]

    def _is_done(self, entry: Entry) -> bool:
        facts = None if self.rerun else entry.facts()
        return bool(
            facts and facts["seconds"] <= self.time_limit and reads.unchanged(facts["reads"])
        )

    def look_up(self) -> Outcome | None:
        """The outcome, if no worker is needed for it."""
        try:
            entry = self._entry()
        except CtcError as error:
            return _stopped(error)
        return Outcome("cached", entry) if self._is_done(entry) else None

    def __call__(self, worker: Worker) -> Outcome:
        for path in (self.store.root, self.run.input.masks, self.run.spec.home):
            if not path.exists():
                remedy = "Keep the data, the trackers and DENSETRACK_CACHE on a shared file system."
                return Outcome("failed", reason=f"{path}: the worker does not see it. {remedy}")
        try:
            entry = self._entry()
        except CtcError as error:
            return _stopped(error)
        # A user's code may change or remember anything, so each of its runs gets a new process.
        tenant = str(self.run.out) if self.run.spec.kind == "function" else ""
        with entry.locked(worker.check_open):
            if self._is_done(entry):
                return Outcome("cached", entry)
            try:
                limit = self.time_limit * (_RUNS_PER_FOLD if self.fold else 1)
                worker.run(partial(self._compute, entry), limit, tenant)
            except CtcError as error:
                discard_leftovers(entry.folder)
                return _stopped(error, worker.log())
        return Outcome("computed", entry)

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
        watch = reads.Watch() if spec.kind == "function" else None
        if self.fold and spec.kind == "built-in":
            model = self.fold.model(spec, len(run.input.spacing), self.store, self.rerun)
            run = replace(run, spec=replace(spec, weights=model))
        taught: list[bool] = []

        def examples() -> list[Example]:
            assert self.fold is not None
            taught.append(True)
            return self.fold.examples()

        record, used = run(examples if self.fold else None), {}
        if self.fold and (taught or spec.kind == "built-in"):
            amend_record(run.out, {"trained_on": [files.name for files, _ in self.fold.teachers]})
        if watch is not None:
            used = watch.finish(spec.package, [run.input.masks, run.input.images, self.store.root])
        entry.seal(seconds=record["seconds"], reads=used)


def _stopped(error: CtcError, log: bytes = b"") -> Outcome:
    skipped = isinstance(error, UnavailableError)
    return Outcome("skipped" if skipped else "failed", reason=str(error), log=log)
