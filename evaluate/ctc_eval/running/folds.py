"""Leave-one-out: what a tracker may learn from before it tracks one sequence."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from ctc_datasets.layout import SequenceFiles
from ctc_eval.running import digests
from ctc_eval.running.cache import Store
from ctc_eval.running.cases import Case
from ctc_eval.running.inputs import load_example
from ctc_eval.running.keys import run_key
from ctc_eval.trackers.spec import TrackerSpec
from ctc_io.errors import InputError
from ctc_io.tracker.example import Example

log = logging.getLogger(__name__)

_MODEL = "model.safetensors"


@dataclass(frozen=True)
class Fold:
    teachers: tuple[tuple[SequenceFiles, str], ...]
    """The other sequences, each with the key of its input and reference."""
    spacing: tuple[float, ...] | None
    seed: int
    axes: str | None
    frames: int | None = None
    """How many frames of each teacher are used, from the first; None for all."""

    def shortened(self, frames: int) -> "Fold":
        teachers = tuple((files, digests.of_values(key, frames)) for files, key in self.teachers)
        return replace(self, teachers=teachers, frames=frames)

    @property
    def key(self) -> str:
        return digests.of_values([key for _, key in self.teachers])

    @property
    def note(self) -> str:
        if self.frames is None:
            return "trained or tuned on the other sequences"
        return f"tuned on the first {self.frames} frames of the other sequences"

    def examples(self) -> list[Example]:
        return [
            load_example(files, self.spacing, self.seed, self.axes, self.frames)
            for files, _ in self.teachers
        ]

    def model(self, spec: TrackerSpec, ndim: int, store: Store, rerun: bool) -> Path:
        """The file of a built-in method's model for this fold, which is fitted if it is missing."""
        entry = store[run_key(spec, self.key, ndim, self.seed)]
        with entry.locked():
            if rerun or entry.facts() is None:
                examples = self.examples()
                for k, (_, key) in enumerate(() if rerun else self.teachers):
                    trials = partial(_trial, store, run_key(spec, key, ndim, self.seed))
                    examples[k] = replace(examples[k], remembered=trials)
                spec.built_in(self.seed).fit(examples).save(entry.folder / _MODEL)
                entry.seal()
        return entry.folder / _MODEL


def _trial(store: Store, example: str, settings: str, compute: Callable[[], float]) -> float:
    """Folds share most of their examples, and so most trials of a search for settings."""
    entry = store[digests.of_values(example, settings)]
    with entry.locked():
        if (facts := entry.facts()) is None:
            facts = {"quality": compute()}
            entry.folder.mkdir(exist_ok=True)
            entry.seal(**facts)
    return facts["quality"]


def leave_one_out(
    cases: Sequence[Case], spacing: tuple[float, ...] | None, seed: int, axes: str | None
) -> dict[str, Fold]:
    """By sequence: the fold of all other sequences of its dimension."""
    references = {case: digests.of_content(case.files.reference) for case in cases}
    folds, code = {}, digests.of_code(__package__)
    for case in cases:
        ndim, name = case.example.movie.ndim, case.files.name
        others = [c for c in cases if c is not case and c.example.movie.ndim == ndim]
        if not others:
            raise InputError(
                f"{name}: is the only {ndim}D sequence, so --cross-validate has nothing to train "
                "on. Give a data set with several."
            )
        for twin in (c for c in others if references[c] == references[case]):
            text = "%s: has the same reference as %s, which it is trained on. Remove one of them."
            log.warning(text, name, twin.files.name)
        teachers = tuple((c.files, digests.of_values(c.key, references[c], code)) for c in others)
        folds[name] = Fold(teachers, spacing, seed, axes)
    return folds
