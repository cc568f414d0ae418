"""Trackastra's settings, and the call to its `track`."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np
from pydantic import Field

from ctc_baselines.foreign import import_extra, silenced
from ctc_baselines.trackastra.arrays import images_and_masks
from ctc_baselines.trackastra.models import DEFAULT_MODEL, load
from ctc_io.core.lineage import Lineage
from ctc_io.core.movie import Movie
from ctc_io.core.tracking import Tracking
from ctc_io.errors import InputError
from ctc_io.tracker import Method
from ctc_io.tracker.example import Example
from ctc_io.tracker.model_file import Model
from ctc_io.tracker.settings import Settings
from ctc_io.tracker.tuning import tune

NO_IMAGES = "had no raw images"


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
