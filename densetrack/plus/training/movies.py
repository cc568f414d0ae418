"""The movies that training goes over: examples as they are, or ever new copies of them."""

from collections.abc import Iterator, Sequence

import numpy as np

from ctc_io.core.arrays import IntArray
from ctc_io.errors import InputError
from ctc_io.tracker.example import Example
from densetrack.plus.scene import Scene
from densetrack.plus.training.flaws import add_flaws
from densetrack.plus.training.labels import Labels
from densetrack.plus.training.variants import disturb, warp

_DISTURBED, _WARPED = 0.65, 0.6
# Some copies stay flawless, as when a reference is the trackers' input.
_FLAWED = {True: 0.9, False: 0.2}
_TOUCHING = 0.15


class TrainingMovies:
    def __init__(
        self, examples: Sequence[Example], rng: np.random.Generator, *, varied: bool
    ) -> None:
        self.examples = [e for e in examples if np.any(np.diff(e.movie.detections.frame) == 1)]
        if not self.examples:
            raise InputError(
                f"{examples[0].name}: has no two frames in a row with cells to learn from."
            )
        self.varied, self._rng = varied, rng
        self._touching = [self._find_touching(e) for e in self.examples] if varied else []

    def _find_touching(self, example: Example) -> IntArray:
        movie = example.movie
        scene = Scene(movie.detections, movie.shape, movie.spacing)
        cell = np.arange(len(scene))
        other = scene.contacts[cell, self._rng.integers(2, size=len(cell))]
        return np.where((other != cell) & (scene.gap(cell, other) < _TOUCHING), other, -1)

    def draw(self) -> Iterator[tuple[Scene, Labels]]:
        """Each movie once."""
        rng = self._rng
        for k, example in enumerate(self.examples):
            movie, matching = example.movie, example.matching
            cells = movie.detections
            if self.varied:
                if rng.random() < _DISTURBED:
                    cells = disturb(cells, example.lineage, rng)
                if rng.random() < _FLAWED[bool((matching.to_result < 0).any())]:
                    cells, matching = add_flaws(cells, matching, self._touching[k], rng)
                if rng.random() < _WARPED:
                    cells = warp(cells, rng)
            yield Scene(cells, movie.shape, movie.spacing), Labels(matching, cells.volume)
