"""A sequence, as it is or under stress, made ready for workers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from ctc_datasets import stress as stresses
from ctc_datasets.layout import SequenceFiles
from ctc_eval.running import digests
from ctc_eval.running.cache import Store
from ctc_eval.running.keys import input_key
from ctc_eval.running.run import Input
from ctc_eval.running.sweeps import Stress
from ctc_io._files.atomic import staged_folder
from ctc_io.core.frames import map_frames
from ctc_io.core.movie import Movie
from ctc_io.formats.ctc_write import frame_digits, write_masks
from ctc_io.images.disk_frames import open_frames
from ctc_io.images.tiff import write_frame
from ctc_io.tracker.example import Example


@dataclass(frozen=True, eq=False)
class Case:
    files: SequenceFiles
    example: Example
    source: Input
    key: str
    stress: Stress | None = None


def plain_case(
    files: SequenceFiles, example: Example, store: Store, seed: int, axes: str | None
) -> Case:
    (kind, masks), movie = files.tracker_input, example.movie
    source = Input(masks, files.images, movie.spacing, movie.interval, kind, axes=axes)
    if kind == "reference masks":
        # Renumbered masks are copied, to hide their source.
        recipe = digests.of_content(masks), seed, axes
        copy = _staged(store, recipe, lambda folder: write_masks(movie.masks, folder))
        source = replace(source, masks=copy)
    return Case(files, example, source, input_key(source))


def stressed_case(plain: Case, stress: Stress, store: Store, seed: int) -> Case:
    if stress.sweep == "interval":
        changed = stresses.every_kth_frame(plain.example, int(stress.level))
    elif stress.sweep == "errors":
        changed = stresses.with_errors(plain.example, stress.level, seed)
    else:
        changed = stresses.with_drift(plain.example, stress.level)
    movie, recipe = changed.movie, (plain.key, stress, seed)
    masks = _staged(store, recipe, lambda folder: write_masks(movie.masks, folder))
    source = replace(plain.source, masks=masks, interval=movie.interval, axes=None)
    if movie.images is not plain.example.movie.images or (movie.images and plain.source.axes):
        images = _staged(store, (*recipe, "images"), lambda folder: _write_images(movie, folder))
        source = replace(source, images=images)
    staged = Movie(open_frames(masks), spacing=movie.spacing, interval=movie.interval)
    return Case(plain.files, replace(changed, movie=staged), source, input_key(source), stress)


def _staged(store: Store, recipe: object, write: Callable[[Path], None]) -> Path:
    """A folder in the cache, where workers on other machines can read it too."""
    entry = store[digests.of_values(recipe, *map(digests.of_code, ("ctc_io", "ctc_datasets")))]
    with entry.locked():
        if entry.facts() is None:
            with staged_folder(entry.folder, force=True) as stage:
                write(stage)
            entry.seal()
    return entry.folder


def _write_images(movie: Movie, folder: Path) -> None:
    images, digits = movie.images, frame_digits(len(movie))
    assert images is not None
    list(map_frames(lambda t: write_frame(folder / f"t{t:0{digits}d}.tif", images[t]), len(movie)))
