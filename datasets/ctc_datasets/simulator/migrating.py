"""Cells that crawl freely: round cells or nuclei, and cells shown only as markers."""

from __future__ import annotations

import numpy as np

from ctc_datasets.simulator.crowd import Crowd
from ctc_datasets.simulator.draws import Draws, exp
from ctc_datasets.simulator.settings import Simulation
from ctc_io.core.arrays import FloatArray


class RoundCells(Crowd):
    """Ellipsoids that grow exponentially, and divide along their long axis at a noisy size."""

    def __init__(self, settings: Simulation, draws: Draws) -> None:
        super().__init__(settings, draws, settings.coverage)
        self.settle()

    def _live(self, dt: float) -> None:
        self.size *= exp(self.rate * dt)
        self._divide(np.flatnonzero(self.size >= self.limit), self.settings.separation)
        self._select(~self.draws.chance(self.settings.leaving * dt, len(self)))

    def _outline(self) -> tuple[float, float]:
        return self.settings.elongation, self.settings.fluctuation


class Markers(RoundCells):
    """The same life cycle, seen as discs of one size: only positions tell anything."""

    @property
    def radius(self) -> FloatArray:
        """Half a width, whatever the cell's age."""
        return np.full(len(self), 0.5)

    def _outline(self) -> tuple[float, float]:
        return 0.0, 0.0
