"""From a movie to btrack's objects, and its tuning."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ctc_baselines.btrack import cues, engine
from ctc_baselines.btrack.settings import UNIT, BTrackSettings, configure
from ctc_baselines.foreign import import_extra
from ctc_baselines.overlap import overlapping_share
from ctc_io.core.lineage import Lineage
from ctc_io.core.movie import Movie
from ctc_io.core.tracking import Tracking
from ctc_io.tracker import Method
from ctc_io.tracker.example import Example
from ctc_io.tracker.model_file import Model
from ctc_io.tracker.tuning import tune

_ENOUGH_DAUGHTERS = 10
_LEAST_REACH = 0.75


class BTrack(Method[BTrackSettings]):
    """Grow tracklets with Kalman filters, then join and branch them in one integer program."""

    name = "btrack"
    settings_type = BTrackSettings
    heavy_imports = ("btrack", "scipy.spatial")

    def preload(self) -> None:
        import_extra(self.name, self.heavy_imports)
        engine.check_engine()

    def track(self, movie: Movie, settings: BTrackSettings) -> Tracking:
        self.preload()
        from btrack.constants import States

        cells = movie.detections
        nearest, steps = cues.nearest_before(cells)
        if len(steps) == 0:  # the engine needs two frames in a row with cells
            return Tracking(movie.masks, Lineage.from_links(cells, [], []))
        size = max(cells.cell_size, float(np.median(steps)) / settings.calm_step)
        scale = UNIT / size
        x, y, z = [*(cells.centroid.T[::-1] * scale), np.zeros(len(cells))][:3]
        ends = np.column_stack([np.zeros(movie.ndim), movie.shape]) - 0.5
        volume = (ends * np.array(movie.spacing)[:, None] * scale)[::-1]
        # Only between cells in these states does btrack weigh the geometry of a division.
        mother, daughter = cues.likely_divisions(movie, nearest, settings.newborn_ratio)
        is_mother = np.bincount(mother, minlength=len(cells)) > 0
        objects = {"t": cells.frame - cells.frame[0], "x": x, "y": y, "z": z} | {
            "label": np.where(is_mother, States.METAPHASE, States.ANAPHASE),
            "appearance": cues.appearance(cells, settings.size_weight, settings.shape_weight),
        }
        # A division's cost ignores distance, so only the reach keeps far cells out of it.
        if (
            len(daughter) >= _ENOUGH_DAUGHTERS
            and "reach" not in self.overrides
            and overlapping_share(movie.masks) >= settings.min_overlapping
        ):
            apart = np.linalg.norm(cells.centroid[mother] - cells.centroid[daughter], axis=1)
            needed = max(_LEAST_REACH, 2 * float(np.median(apart)) / size)
            settings = settings.model_copy(update={"reach": min(settings.reach, needed)})
        links, notes = engine.run(configure(settings, volume), objects)
        return Tracking(movie.masks, Lineage.from_links(cells, *links.T), notes)

    def learn(self, examples: Sequence[Example], ndim: int) -> Model:
        space: dict[str, Sequence[Any]] = {
            "size_weight": [0.0, 0.1, 0.5, 1.0, 2.0],
            "shape_weight": [0.0, 0.5, 1.0, 2.0, 4.0],
            "reach": [0.75, 1.0, 1.25, 1.5, 2.0, 3.0],
            "step": [0.15, 0.2, 0.3, 0.45, 0.7],
            "link_scale": [0.25, 0.5, 1.0, 2.0],
            "end_cost": [3.0, 5.0, 8.0, 12.0],
            "momentum": [0.01, 0.1, 0.3],
            "division_cost": [1.0, 2.0, 4.0, 6.0],
            "max_gap": [0, 1, 2],
        }
        return tune(self, examples, space)
