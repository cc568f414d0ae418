"""One run: a tracker on a movie, from masks on disk to a result on disk."""

import hashlib
import re
import time
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from ctc_eval import registry
from ctc_eval.record import is_our_result, write_record
from ctc_io.archive import unpacked
from ctc_io.arrays import BoolArray
from ctc_io.atomic import check_free, staged_folder
from ctc_io.border import cells_inside, check_border
from ctc_io.cell_tables import write_tables
from ctc_io.errors import InputError
from ctc_io.files import open_frames, open_images
from ctc_io.frames import RememberedFrames
from ctc_io.lineage import Lineage
from ctc_io.links_table import write_links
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
    axes: str | None = None

    def open(self) -> Movie:
        images = None if self.images is None else open_images(self.images, self.axes)
        # A run reads each mask twice: to measure it, and to write it with new labels.
        masks = RememberedFrames(open_frames(self.masks, self.axes))
        return Movie(masks, images=images, spacing=self.spacing, interval=self.interval)

    def is_reference(self) -> bool:
        """Whether the masks are the organisers' annotation, going by their place and names."""
        masks = unpacked(self.masks)
        folders = {part for p in (masks, masks.resolve()) for part in p.parts[-3:]}
        return (
            self.kind == "reference masks"
            or any(re.fullmatch(r"[0-9]+_(GT|ST)", name, re.IGNORECASE) for name in folders)
            or any(
                path.resolve().name.lower().startswith(("man_track", "man_seg"))
                for path in (masks, *masks.glob("*"))
            )
        )


@dataclass(frozen=True)
class Run:
    method: str
    input: Input
    out: Path
    seed: int = 0
    settings: dict[str, Any] = field(default_factory=dict)
    weights: Path | None = None
    force: bool = False
    border: int = 0
    """Cells wholly within this many pixels of the edge are dropped after tracking."""
    tables: bool = False
    """Whether to write `cells.csv` and `tracks.csv` too."""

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
        movie = self.input.open()
        check_border(self.border, movie.shape)
        result = run_tracker(method, movie)
        same_masks, divides = result.masks is movie.masks, _mothers(result.lineage)
        if self.border:
            inside = cells_inside(result, self.border)
            note = f"dropped {(~inside).sum()} detections in a border of {self.border} pixels"
            result = replace(result.keep(inside), notes=(*result.notes, note))
            divides = divides[inside]
        with staged_folder(self.out, force=self.force, ours=is_our_result) as stage:
            write_files(result, stage)
            write_links(result.lineage, stage)
            if self.tables:
                # All ones is what stands for an unknown spacing.
                spacing = None if set(movie.spacing) == {1} else movie.spacing
                measured = movie.detections if same_masks else None
                write_tables(
                    result, stage, spacing, movie.interval, detections=measured, divides=divides
                )
            model = method.model_path(ndim)
            record = {
                "method": self.method,
                "seed": self.seed,
                "settings": settings,
                "weights": self.weights and self.weights.absolute(),
                "weights_sha256": digest(model) if model.exists() else None,
                "input": asdict(self.input),
                "input_is_reference": self.input.is_reference(),
                "border": self.border,
                "seconds": round(time.perf_counter() - started, 3),
                "notes": list(result.notes),
            }
            write_record(stage, "densetrack result", record)
        return record


def _mothers(lineage: Lineage) -> BoolArray:
    """Cells that divide, also where the tracker found one daughter and knows her for one."""
    source, target = lineage.links
    next_frame = lineage.cells.frame[target] == lineage.cells.frame[source] + 1
    mothers = lineage.n_successors > 1
    mothers[source[lineage.parent_link[target] & next_frame]] = True
    return mothers


def digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
