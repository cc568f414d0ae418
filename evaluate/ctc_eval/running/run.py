"""One run: a tracker on a movie, from masks on disk to a result on disk."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from ctc_eval.running.cache import of_file
from ctc_eval.running.inputs import MovieFiles
from ctc_eval.trackers.function import Examples, load_function
from ctc_eval.trackers.program import Program
from ctc_eval.trackers.spec import TrackerSpec
from ctc_io._files.atomic import check_free
from ctc_io._files.record import is_our_result
from ctc_io.core.border import check_border, without_border
from ctc_io.errors import InputError
from ctc_io.formats.saving import save_tracking
from ctc_io.tracker import Tracker, run_tracker

Input = MovieFiles


@dataclass(frozen=True)
class Run:
    spec: TrackerSpec
    input: MovieFiles
    out: Path
    seed: int = 0
    force: bool = False
    border: int = 0
    """Cells wholly within this many pixels of the edge are dropped after tracking."""
    tables: bool = False
    """Whether to write `cells.csv` and `tracks.csv` too."""

    def check_destination(self) -> None:
        for source in (self.input.masks, self.input.images, self.spec.weights):
            if source is not None and source.resolve().is_relative_to(self.out.resolve()):
                raise InputError(
                    f"{self.out}: holds the input {source}, which the result would replace. "
                    "Choose another folder."
                )
        check_free(self.out, force=self.force, ours=is_our_result)

    def provenance(self) -> dict[str, Any]:
        """The part of the record that names and places make, and not their content."""
        spec = self.spec
        return {
            "method": spec.method,
            "name": spec.name,
            **({"command": spec.command} if spec.command else {}),
            "weights": spec.weights and spec.weights.absolute(),
            "input": asdict(self.input),
            "input_is_reference": self.input.is_reference(),
        }

    @contextmanager
    def _tracker(self, examples: Examples | None) -> Iterator[tuple[Tracker, dict[str, Any]]]:
        """The tracker with its imports done, and what the record says of it."""
        spec, ndim = self.spec, len(self.input.spacing)
        described = {"settings": spec.settings, "weights_sha256": None}
        if spec.kind == "function":
            yield load_function(spec, self.seed, examples), described
        elif spec.kind == "command":
            with tempfile.TemporaryDirectory() as scratch:
                movie, images = self.input.open(), self.input.images
                yield Program(spec, movie, images, self.seed, Path(scratch)), described
        else:
            method = spec.built_in(self.seed)
            settings, model = method.settings(ndim).model_dump(mode="json"), method.model_path(ndim)
            method.preload()
            method.prepare(ndim)
            yield (
                method,
                {
                    "settings": settings,
                    "weights_sha256": of_file(model) if model.exists() else None,
                },
            )

    def __call__(self, examples: Examples | None = None) -> dict[str, Any]:
        """Track, write the result with its record, and return the record's own fields.

        A user's tracker that can be fitted is first fitted to `examples`.
        """
        self.check_destination()
        with self._tracker(examples) as (tracker, described):
            started = time.perf_counter()
            movie = self.input.open()
            check_border(self.border, movie.shape)
            result = run_tracker(tracker, movie).of(movie)
            if self.border:
                result = without_border(result, self.border)
            record = self.provenance() | described | {"seed": self.seed, "border": self.border}

            def clock() -> float:
                return (
                    tracker.seconds
                    if isinstance(tracker, Program)
                    else time.perf_counter() - started
                )

            result = replace(result, record=record)
            return save_tracking(
                result, self.out, force=self.force, tables=self.tables, clock=clock
            )
