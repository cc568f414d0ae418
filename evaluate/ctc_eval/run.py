"""One run: a tracker on a movie, from masks on disk to a result on disk."""

import hashlib
import time
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from ctc_eval import registry
from ctc_eval.record import is_our_result, write_record
from ctc_io.atomic import check_free, staged_folder
from ctc_io.errors import InputError
from ctc_io.files import open_frames
from ctc_io.movie import Movie
from ctc_io.tracker import run_tracker
from ctc_io.write import write_files


@dataclass(frozen=True)
class Input:
    """A movie on disk, already checked and calibrated."""

    masks: Path
    images: Path | None
    spacing: tuple[float, ...]
    interval: float | None
    kind: str = "own masks"

    def open(self) -> Movie:
        images = None if self.images is None else open_frames(self.images)
        masks = open_frames(self.masks)
        return Movie(masks, images=images, spacing=self.spacing, interval=self.interval)


@dataclass(frozen=True)
class Run:
    method: str
    input: Input
    out: Path
    seed: int = 0
    settings: dict[str, Any] = field(default_factory=dict)
    weights: Path | None = None
    force: bool = False

    def check_destination(self) -> None:
        for source in (self.input.masks, self.input.images, self.weights):
            if source is not None and source.resolve().is_relative_to(self.out.resolve()):
                raise InputError(
                    f"{self.out}: holds the input {source}, which the result would replace. "
                    "Choose another folder."
                )
        check_free(self.out, force=self.force, ours=is_our_result)

    def __call__(self) -> dict[str, Any]:
        """Track, write the result with its record, and return the record's own fields."""
        self.check_destination()
        method = registry.tracker(self.method, self.settings, seed=self.seed, weights=self.weights)
        ndim = len(self.input.spacing)
        settings = method.settings(ndim).model_dump(mode="json")
        method.preload()
        started = time.perf_counter()
        result = run_tracker(method, self.input.open())
        with staged_folder(self.out, force=self.force, ours=is_our_result) as stage:
            write_files(result, stage)
            model = method.model_path(ndim)
            record = {
                "method": self.method,
                "seed": self.seed,
                "settings": settings,
                "weights": self.weights and self.weights.absolute(),
                "weights_sha256": _digest(model) if model.exists() else None,
                "input": asdict(self.input),
                "seconds": round(time.perf_counter() - started, 3),
                "notes": list(result.notes),
            }
            write_record(stage, "densetrack result", record)
        return record


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
