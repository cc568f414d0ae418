"""Trackastra's settings, the two arrays that it takes, and the call to its `track`."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Literal
from uuid import uuid4

import numpy as np
from numpy.typing import DTypeLike
from pydantic import Field

from ctc_baselines.foreign import import_extra, silenced
from ctc_baselines.trackastra.models import DEFAULT_MODEL, load
from ctc_io.core.arrays import Array
from ctc_io.core.lineage import Lineage
from ctc_io.core.movie import Movie, by_place
from ctc_io.core.tracking import Tracking
from ctc_io.errors import InputError
from ctc_io.tracker import Method
from ctc_io.tracker.example import Example
from ctc_io.tracker.model_file import Model
from ctc_io.tracker.settings import Settings
from ctc_io.tracker.tuning import tune

NO_IMAGES = "had no raw images"
# The middle of the range to which the package scales real images.
_PLAIN_BRIGHTNESS = 0.5


class TrackastraSettings(Settings):
    model: str | None = Field(
        None,
        min_length=1,
        description="A pretrained name or a folder. By default general_2d in 2D and ctc in 3D.",
    )
    mode: Literal["greedy", "greedy_nodiv", "ilp"] = Field(
        "greedy", description="How links are chosen from the network's scores."
    )
    isotropic: bool = Field(False, description="Repeat planes until voxels are cubes.")
    device: Literal["cpu", "cuda", "mps", "automatic"] = Field(
        "cpu", description="Where the network runs."
    )


class Trackastra(Method[TrackastraSettings]):
    """Score the pairs of cells in a window of frames with a transformer, then choose links."""

    name = "trackastra"
    settings_type = TrackastraSettings
    heavy_imports = ("trackastra.model",)

    def preload(self) -> None:
        import_extra(self.name, self.heavy_imports)

    def prepare(self, ndim: int) -> None:
        self._tracker(self.settings(ndim), ndim)

    def settings(self, ndim: int) -> TrackastraSettings:
        # The run's record then names the network.
        settings = super().settings(ndim)
        return settings.model_copy(update={"model": settings.model or DEFAULT_MODEL[ndim]})

    def track(self, movie: Movie, settings: TrackastraSettings) -> Tracking:
        tracker = self._tracker(settings, movie.ndim)
        import dask

        cells = movie.detections
        notes = (NO_IMAGES,) if movie.images is None else ()
        if not (np.diff(cells.frame) == 1).any():
            return Tracking(movie.masks, Lineage.from_links(cells, [], []), notes)
        images, masks = images_and_masks(movie, isotropic=settings.isotropic)
        # Frames are read in this thread, even where a Dask cluster is the default scheduler.
        with silenced(), dask.config.set(scheduler="synchronous"):
            graph, _ = tracker.track(
                images, masks, mode=settings.mode, normalize_imgs=movie.images is not None
            )
        first = np.searchsorted(cells.frame, np.arange(len(movie)))
        row = {node: first[at["time"]] + at["label"] - 1 for node, at in graph.nodes.items()}
        edges = list(graph.edges(data="weight"))
        lineage = Lineage.from_links(
            cells,
            [row[source] for source, _, _ in edges],
            [row[target] for _, target, _ in edges],
            confidence=[weight for _, _, weight in edges],
        )
        return Tracking(movie.masks, lineage, notes)

    def learn(self, examples: Sequence[Example], ndim: int) -> Model:
        """Tune how the network is used. Training one is left to the authors' own script."""
        space: dict[str, Sequence[Any]] = {"mode": ["greedy", "ilp"]}
        if any(len(set(example.movie.spacing)) > 1 for example in examples):
            space["isotropic"] = [False, True]
        return tune(self, examples, space)

    @cached_property
    def _loaded(self) -> dict[tuple[str, str], Any]:
        return {}

    def _tracker(self, settings: TrackastraSettings, ndim: int) -> Any:
        self.preload()
        if settings.mode == "ilp":
            import_extra(self.name, ["trackastra.tracking.ilp"])
        model = settings.model or DEFAULT_MODEL[ndim]
        if (key := (model, settings.device)) not in self._loaded:
            self._loaded[key] = load(*key)
        if self._loaded[key].transformer.config["coord_dim"] < ndim:
            raise InputError(
                f"trackastra: the model {model} is for 2D movies, and this one is 3D. Set model "
                f"to {DEFAULT_MODEL[3]}, or to a folder with a 3D network."
            )
        return self._loaded[key]


def images_and_masks(movie: Movie, *, isotropic: bool) -> tuple[Any, Any]:
    """Lazy arrays. Each frame's cells are numbered from 1, in the order of their rows.

    Without raw images, all cells are equally bright, so that brightness decides nothing.
    """
    import dask.array as da

    stretch = np.divide(movie.spacing, min(movie.spacing)) if isotropic else 1
    shape = tuple(np.rint(np.multiply(movie.shape, stretch)).astype(int).tolist())

    def mask(t: int) -> Array:
        return by_place(movie, t).to_array(np.int32)

    def image(t: int) -> Array:
        return (mask(t) > 0) * _PLAIN_BRIGHTNESS if movie.images is None else movie.images[t]

    def lazy(read: Callable[[int], Array], dtype: DTypeLike) -> Any:
        def block(t: Array) -> Array:
            return _stretched(read(t.item()), shape).astype(dtype)[None]

        return da.arange(len(movie), chunks=1).map_blocks(
            block,
            # Unnamed, the function would be pickled and hashed with the movie that it holds.
            name=f"frames-{uuid4().hex}",
            new_axis=list(range(1, movie.ndim + 1)),
            chunks=(1, *shape),
            meta=np.empty((0,) * (movie.ndim + 1), dtype),
        )

    return lazy(image, np.float32), lazy(mask, np.int32)


def _stretched(frame: Array, shape: tuple[int, ...]) -> Array:
    """Voxels are only repeated, so no cell is lost."""
    for axis, (old, new) in enumerate(zip(frame.shape, shape, strict=True)):
        if new != old:
            frame = frame.take((2 * np.arange(new) + 1) * old // (2 * new), axis)
    return frame
