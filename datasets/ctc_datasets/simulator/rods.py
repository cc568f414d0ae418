"""A biofilm: rods that grow on a surface, divide, and push each other into a colony."""

from __future__ import annotations

import math

import numpy as np

from ctc_datasets.simulator.contacts import COAT, COHESION_RANGE, relax
from ctc_datasets.simulator.draws import Draws, dot, exp, unit
from ctc_datasets.simulator.neighbours import close_pairs
from ctc_datasets.simulator.population import Population, Snapshot
from ctc_datasets.simulator.settings import Simulation
from ctc_io.core.arrays import BoolArray, FloatArray, IntArray

_OPEN = np.zeros(3)
_ADHESION = 4.0
_COHESION = 1.0
_SINKING = 0.4
_WIDTH_SPREAD = 0.03
_SNAP = 0.06


class Rods(Population):
    """Curved spherocylinders whose volume (area in 2D) grows exponentially by elongation.

    `size` is volume over cross-section: the length between the caps plus the caps' equivalent.
    """

    columns = ("axis", "bend", "radius", "size", "limit", "rate", "swims")

    def __init__(self, settings: Simulation, draws: Draws) -> None:
        count = settings.founders
        super().__init__(settings, draws, count)
        self._caps = 4.0 / 3.0 if settings.ndim == 3 else math.pi / 2.0
        self._recording = False
        self.radius: FloatArray = 0.5 + 0.5 * _WIDTH_SPREAD * draws.normal(count)
        self.centre[:, 1:] = (draws.uniform(count, 2) - 0.5) * settings.scatter * math.sqrt(count)
        if settings.ndim == 3:
            self.centre[:, 0] = self.radius
        self.axis = draws.directions(count, 2)
        self.swims: BoolArray = np.zeros(count, np.bool_)
        self.bend: FloatArray = np.zeros((count, 3))
        self.limit: FloatArray = np.zeros(count)
        self.rate: FloatArray = np.zeros(count)
        self._individualise(np.arange(count))
        self.size: FloatArray = self.limit * (0.5 + 0.5 * draws.uniform(count))

        self._step(0.0)
        while len(self) < settings.cells:
            self._step(1.0 / 70.0)
        self.swims = draws.chance(settings.swimmers, len(self))
        self._home = self._bounds(self.centre)
        self._recording = True

    @property
    def half(self) -> FloatArray:
        """Half the length between the caps."""
        return np.maximum((self.size - self._caps * self.radius) / 2.0, 0.0)

    def shift(self, offset: FloatArray) -> None:
        """Move every cell, and the region that swimmers keep to."""
        super().shift(offset)
        self._home = self._home + offset

    def snapshot(self) -> Snapshot:
        """Copy the present state."""
        return Snapshot(
            ids=self.ids.copy(),
            centre=self.centre.copy(),
            axis=self.axis.copy(),
            radius=self.radius.copy(),
            stretch=self.half,
            bend=self.bend.copy(),
            rate=self.rate.copy(),
            settled=~self.swims,
        )

    def _step(self, dt: float) -> None:
        settings = self.settings
        self.size *= exp(self.rate * dt)
        self._divide(np.flatnonzero(self.size >= self.limit))
        if self._recording:
            self._swim(dt)
            self._exchange(dt)
        if not len(self):
            return
        noise = settings.jitter * math.sqrt(dt)
        self.centre += noise * self.draws.vectors(len(self), settings.ndim)
        self.axis = unit(self.axis + noise * self.draws.vectors(len(self), settings.ndim))
        if settings.ndim == 3:
            self.centre[~self.swims, 0] -= _SINKING * dt
        half = self.half
        reach = 2.0 * float((half + self.radius).max() + COAT) + COHESION_RANGE
        relax(
            self.centre,
            self.axis,
            self.bend,
            half,
            self.radius,
            ~self.swims,
            close_pairs(self.centre, reach, _OPEN),
            settings.ndim == 3,
            _ADHESION * settings.adhesion * dt,
            _COHESION * dt,
        )
        self._square_bends()

    def _square_bends(self) -> None:
        """Keep each curvature vector at right angles to its axis, which has turned."""
        across = self.bend - dot(self.bend, self.axis)[:, None] * self.axis
        self.bend = unit(across) * np.sqrt(dot(self.bend, self.bend))[:, None]

    def _individualise(self, rows: IntArray) -> None:
        settings, count = self.settings, len(rows)
        self.rate[rows] = self._growth_rates(count)
        typical = settings.length - 1.0 + self._caps / 2.0
        self.limit[rows] = typical * self._size_factors(count)
        side = self.draws.vectors(count, settings.ndim)
        side = unit(side - dot(side, self.axis[rows])[:, None] * self.axis[rows])
        self.bend[rows] = side * (settings.curvature * (0.5 + self.draws.uniform(count)))[:, None]

    def _divide(self, mothers: IntArray) -> None:
        if not len(mothers):
            return
        rows = self._bear(mothers)
        share = self._shares(len(mothers))
        pole = np.repeat([1.0, -1.0], len(mothers))
        # Volume is conserved, so two new caps make the pair longer than the mother.
        span = self.size[rows] + 2.0 * (2.0 - self._caps) * self.radius[rows]
        arm = (pole * (1.0 - share) * span / 2.0)[:, None]
        self.centre[rows] += arm * self.axis[rows]
        snap = _SNAP * self.draws.vectors(len(rows), self.settings.ndim)
        self.axis[rows] = unit(self.axis[rows] + arm * self.bend[rows] + snap)
        self.size[rows] *= share
        self._individualise(rows)

    @staticmethod
    def _bounds(points: FloatArray) -> FloatArray:
        return np.array([points.min(axis=0) - 1.0, points.max(axis=0) + 1.0])

    def _swim(self, dt: float) -> None:
        """Swimmers run along their axis, veer at random, and turn back when past the colony."""
        rows = np.flatnonzero(self.swims)
        if not len(rows):
            return
        settings = self.settings
        if len(rows) < len(self):
            self._home = self._bounds(self.centre[~self.swims])
        centre = self.centre[rows]
        homeward = unit(np.clip(centre, self._home[0], self._home[1]) - centre)
        veer = math.sqrt(dt / settings.persistence) * self.draws.vectors(len(rows), settings.ndim)
        run = settings.speed * dt
        self.axis[rows] = unit(self.axis[rows] + veer + 0.7 * run * homeward)
        self.centre[rows] += run * self.axis[rows]

    def _exchange(self, dt: float) -> None:
        """Cells leave from, and land on, the outside of the colony."""
        for _ in range(self.draws.count(self.settings.arriving * len(self) * dt)):
            host, outward = self._exposed_cell()
            row = self._copy(np.array([host]))
            self._forget(row)
            self.axis[row] = self.draws.directions(1, 2)
            self._individualise(row)
            self.size[row] = self.limit[row] * self.draws.between(0.5, 1.0)
            self.centre[row] += outward * self.draws.between(1.5, 3.0)
        for _ in range(min(self.draws.count(self.settings.leaving * len(self) * dt), len(self))):
            self._select(np.arange(len(self)) != self._exposed_cell()[0])

    def _exposed_cell(self) -> tuple[int, FloatArray]:
        """The outermost cell in a random direction, and that direction."""
        outward = self.draws.directions(1, self.settings.ndim)[0]
        outward[0] = abs(outward[0])
        return int(np.argmax(dot(self.centre, outward))), outward
