"""One run as a worker gets it: looked up in the cache, or computed into it."""

import os
import shutil
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

from ctc_eval.cache import reads
from ctc_eval.cache.keys import run_key
from ctc_eval.cache.store import Entry, Store
from ctc_eval.pool import Worker
from ctc_eval.record import amend_record, is_our_result
from ctc_eval.run import Run
from ctc_io.atomic import discard_leftovers, staged_folder
from ctc_io.errors import CtcError, UnavailableError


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
    rerun: bool = False

    def _entry(self) -> Entry:
        """Where a job runs, this is computed anew, since the software there may differ."""
        run = self.run
        return self.store[run_key(run.entrant, self.input_key, len(run.input.spacing), run.seed)]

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
        for path in (self.store.root, self.run.input.masks, self.run.entrant.home):
            if not path.exists():
                remedy = "Keep the data, the trackers and DENSETRACK_CACHE on a shared file system."
                return Outcome("failed", reason=f"{path}: the worker does not see it. {remedy}")
        try:
            entry = self._entry()
        except CtcError as error:
            return _stopped(error)
        entrant = self.run.entrant
        # A user's code gets a process of its own, since it may change anything in it.
        tenant = repr(entrant) if entrant.kind == "function" else ""
        with entry.locked(worker.check_open):
            if self._is_done(entry):
                return Outcome("cached", entry)
            try:
                worker.run(partial(_compute, self.run, entry), self.time_limit, tenant)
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
            return amend_record(stage, run.provenance())


def _stopped(error: CtcError, log: bytes = b"") -> Outcome:
    skipped = isinstance(error, UnavailableError)
    return Outcome("skipped" if skipped else "failed", reason=str(error), log=log)


def _compute(run: Run, entry: Entry) -> None:
    os.chdir(run.entrant.home)
    watch = reads.watch() if run.entrant.kind == "function" else None
    record = replace(run, out=entry.folder, force=True)()
    used = {}
    if watch is not None:
        watch.ignore(run.input.masks, run.input.images, entry.folder.parent)
        used = watch.reads(run.entrant.method.partition(":")[0].partition(".")[0])
    entry.seal(seconds=record["seconds"], reads=used)
