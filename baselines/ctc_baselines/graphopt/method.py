"""The tracker: match, untangle, fill gaps."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from ctc_baselines.graphopt.gaps import fill_gaps
from ctc_baselines.graphopt.matching import match
from ctc_baselines.graphopt.motion import Motion
from ctc_baselines.graphopt.objects import Objects, describe
from ctc_baselines.graphopt.painting import paint
from ctc_baselines.graphopt.repairs import repair
from ctc_baselines.graphopt.search import Search
from ctc_baselines.graphopt.settings import GraphOptSettings
from ctc_baselines.graphopt.tangle import Tangle
from ctc_baselines.graphopt.untangling import untangle
from ctc_io.core.lineage import Lineage
from ctc_io.core.movie import Movie
from ctc_io.core.tracking import Tracking
from ctc_io.tracker import Method
from ctc_io.tracker.example import Example
from ctc_io.tracker.model_file import Model
from ctc_io.tracker.tuning import tune

# The most influential first, so that the budget is not spent before they are reached.
_SPACE: dict[str, list[Any]] = {
    "whitening": [1.0, 0.0],
    "ridge": [0.1, 0.3, 0.5, 0.7],
    "division_cost": [2.0, 1.5, 1.0],
    "shift_in": ["all", "moves", "search"],
    "appear_cost": [1.5, 1.0, 0.6],
    "cut_cost": [1.0, 0.3, 0.0],
    "roi": [2.0, 3.0],
}


class GraphOpt(Method[GraphOptSettings]):
    """Match by a coupled minimum-cost flow, then repair the masks that contradict a lineage."""

    name = "graphopt"
    settings_type = GraphOptSettings
    heavy_imports = ("scipy.fft", "scipy.ndimage", "scipy.optimize", "scipy.spatial")

    def track(self, movie: Movie, settings: GraphOptSettings) -> Tracking:
        return self._track(movie, settings, *self._measure(movie, settings.ridge, settings.window))

    def learn(self, examples: Sequence[Example], ndim: int) -> Model:
        # Seeds and shifts take much of the time, and most trials leave them as they are.
        measure = cache(self._measure)
        return tune(
            self, examples, _SPACE, lambda m, s: self._track(m, s, *measure(m, s.ridge, s.window))
        )

    def _measure(self, movie: Movie, ridge: float, window: int) -> tuple[Objects, Motion]:
        objects = describe(movie, ridge, self.seed)
        return objects, Motion(objects, movie.images, window)

    def _track(
        self, movie: Movie, settings: GraphOptSettings, objects: Objects, motion: Motion
    ) -> Tracking:
        notes = ["had no raw images"] if movie.images is None else []
        if len(objects.cells) == 0:
            return Tracking(movie.masks, Lineage.from_links(objects.cells, [], []), tuple(notes))
        matched, timed_out = match(Search(objects, motion, settings), settings)
        motion.release()
        tangle = Tangle.from_links(objects.cells, matched)
        plan = untangle(tangle, settings)
        masks, links = repair(objects, tangle, plan, settings.ridge, self.seed)
        if not settings.links_only:
            masks, links = fill_gaps(objects, masks, links)
        if timed_out or plan.timed_out:
            notes.append("hit its solver's time limit")
        return Tracking(*paint(objects, movie.masks, masks, links), tuple(notes))
