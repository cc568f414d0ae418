"""Leave-one-out: what a tracker may learn from before it tracks one sequence."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from ctc_datasets.layout import SequenceFiles
from ctc_eval.running.cache import Store, of_content, of_tracker, of_values
from ctc_eval.running.inputs import PreparedSequence, load_example
from ctc_eval.trackers.spec import TrackerSpec
from ctc_io.errors import InputError
from ctc_io.tracker.example import Example

log = logging.getLogger(__name__)

_MODEL = "model.safetensors"


@dataclass(frozen=True)
class Fold:
    training: tuple[tuple[SequenceFiles, str], ...]
    """The other sequences, each with the key of its input and reference."""
    spacing: tuple[float, ...] | None
    seed: int
    axes: str | None
    frames: int | None = None
    """How many frames of each sequence are used, from the first; None for all."""

    def shortened(self, frames: int) -> "Fold":
        training = tuple((files, of_values(key, frames)) for files, key in self.training)
        return replace(self, training=training, frames=frames)

    @property
    def key(self) -> str:
        return of_values([key for _, key in self.training])

    @property
    def note(self) -> str:
        if self.frames is None:
            return "trained or tuned on the other sequences"
        return f"tuned on the first {self.frames} frames of the other sequences"

    def examples(self) -> list[Example]:
        return [
            load_example(files, self.spacing, self.seed, self.axes, self.frames)
            for files, _ in self.training
        ]

    def model(self, spec: TrackerSpec, ndim: int, store: Store, rerun: bool) -> Path:
        """The file of a built-in method's model for this fold, which is fitted if it is missing."""
        tracker = of_tracker(spec, ndim, self.seed)
        entry = store.entry(tracker, self.key)
        with entry.locked():
            if rerun or entry.facts() is None:
                examples = self.examples()
                for k, (_, key) in enumerate(() if rerun else self.training):
                    trials = partial(_trial, store, of_values(tracker, key))
                    examples[k] = replace(examples[k], remembered=trials)
                spec.built_in(self.seed).fit(examples).save(entry.folder / _MODEL)
                entry.seal()
        return entry.folder / _MODEL


def _trial(store: Store, example: str, settings: str, compute: Callable[[], float]) -> float:
    """Folds share most of their examples, and so most trials of a search for settings."""
    entry = store.entry(example, settings)
    with entry.locked():
        if (facts := entry.facts()) is None:
            facts = {"quality": compute()}
            entry.folder.mkdir(exist_ok=True)
            entry.seal(**facts)
    return facts["quality"]


def leave_one_out(
    sequences: Sequence[PreparedSequence],
    spacing: tuple[float, ...] | None,
    seed: int,
    axes: str | None,
) -> dict[str, Fold]:
    """By sequence: the fold of all other sequences of its dimension."""
    references = {sequence: of_content(sequence.files.reference) for sequence in sequences}
    folds = {}
    for sequence in sequences:
        ndim, name = sequence.example.movie.ndim, sequence.files.name
        others = [s for s in sequences if s is not sequence and s.example.movie.ndim == ndim]
        if not others:
            raise InputError(
                f"{name}: is the only {ndim}D sequence, so --cross-validate has nothing to train "
                "on. Give a data set with several."
            )
        for twin in (s for s in others if references[s] == references[sequence]):
            text = "%s: has the same reference as %s, which it is trained on. Remove one of them."
            log.warning(text, name, twin.files.name)
        training = tuple((s.files, of_values(s.key, references[s])) for s in others)
        folds[name] = Fold(training, spacing, seed, axes)
    return folds
