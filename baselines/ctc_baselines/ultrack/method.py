"""Ultrack's steps in order, and its tuning."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ctc_baselines.foreign import import_installed, silenced
from ctc_baselines.overlap import BY_DISTANCE, overlapping_share
from ctc_baselines.ultrack.contours import Box, Contours, Foreground, read_segments
from ctc_baselines.ultrack.database import add_masks, read_links
from ctc_baselines.ultrack.settings import UltrackSettings, configure
from ctc_baselines.ultrack.solver import solve
from ctc_io.core.lineage import Lineage
from ctc_io.core.movie import Movie
from ctc_io.core.tracking import Tracking
from ctc_io.tracker import Method
from ctc_io.tracker.example import Example
from ctc_io.tracker.model_file import Model
from ctc_io.tracker.tuning import tune

# For small markers and fast cells, whose links would otherwise all weigh 0 and tie.
_LITTLE_OVERLAP = {"power": 3.0, "distance_weight": 0.1, "track_penalty": 0.03}


class Ultrack(Method[UltrackSettings]):
    """Choose segments and the links between them together, for the greatest total overlap."""

    name = "ultrack"
    settings_type = UltrackSettings
    heavy_imports = ("ultrack", "mip.cbc")

    def preload(self) -> None:
        import_installed(self.name, self.heavy_imports)

    def track(self, movie: Movie, settings: UltrackSettings) -> Lineage | Tracking:
        self.preload()
        import ultrack

        cells = movie.detections
        unlinked = Lineage.from_links(cells, [], [])
        if len(np.unique(cells.frame)) < 2:
            return unlinked
        notes: tuple[str, ...] = ()
        if (
            self.overrides.keys().isdisjoint(_LITTLE_OVERLAP)
            and overlapping_share(movie.masks) < settings.min_overlapping
        ):
            settings, notes = settings.model_copy(update=_LITTLE_OVERLAP), (BY_DISTANCE,)
        with TemporaryDirectory(prefix="ultrack-") as folder, silenced():
            config = configure(movie, settings, Path(folder))
            if settings.hypotheses == "masks":
                add_masks(movie, config)
            else:
                box = Box(movie)
                ultrack.segment(Foreground(box), Contours(box), config)
            ultrack.link(config, scale=movie.spacing)
            solved, solver_notes = solve(config, keep_all=settings.hypotheses == "masks")
            notes += solver_notes
            if not solved:
                return Tracking(movie.masks, unlinked, notes)
            if settings.hypotheses == "contours":
                return read_segments(box, config, notes)
            node, parent = read_links(config)
        linked = parent > 0
        lineage = Lineage.from_links(cells, parent[linked] - 1, node[linked] - 1)
        return Tracking(movie.masks, lineage, notes)

    def learn(self, examples: Sequence[Example], ndim: int) -> Model:
        space: dict[str, Sequence[Any]] = {
            "hypotheses": ["masks", "contours"],
            "power": [1.0, 3.0, 5.0],
            "distance_weight": [0.0, 0.01, 0.03, 0.1, 0.2],
            "division_penalty": [0.001, 0.01, 0.1, 0.3],
            "track_penalty": [0.0001, 0.001, 0.01, 0.1, 0.3],
            "max_distance": [1.0, 1.5, 2.0, 3.0, 4.5],
        }
        if self.settings_type.parse(self.overrides, self.name).power % 2 != 1:
            del space["distance_weight"]
        return tune(self, examples, space)
