"""Run the mechanics of one sequence and choose its field of view. No voxel is touched here."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ctc_datasets.simulator.crowd import Crowd
from ctc_datasets.simulator.draws import Draws, Stream
from ctc_datasets.simulator.migrating import Markers, RoundCells
from ctc_datasets.simulator.population import Population, Snapshot
from ctc_datasets.simulator.rods import Rods
from ctc_datasets.simulator.settings import Simulation
from ctc_datasets.simulator.tissue import Tissue
from ctc_io.core.arrays import FloatArray
from ctc_io.errors import InputError

_KINDS: dict[str, Callable[[Simulation, Draws], Population]] = {
    "rods": Rods,
    "round": RoundCells,
    "tissue": Tissue,
    "markers": Markers,
}
_BORDER = 0.5
_MAX_VOXELS = 2**31


@dataclass(frozen=True)
class Recording:
    """Where every cell is in every frame."""

    settings: Simulation
    snapshots: list[Snapshot]
    mothers: list[int]
    """The mother's id for each cell id."""
    origin: FloatArray
    """Position of the centre of the field's first voxel."""
    shape: tuple[int, ...]
    """The field in voxels, z, y, x; one plane deep in 2D."""

    @property
    def growth_rate(self) -> float | None:
        """Mean exponential growth rate of cell volume per second, if the masks grow that way."""
        if self.settings.kind in ("tissue", "markers"):
            return None
        rates = np.concatenate([snapshot.rate for snapshot in self.snapshots])
        return math.fsum(rates) / len(rates) / self.settings.doubling_time


def record(settings: Simulation, seed: int) -> Recording:
    """Simulate one sequence."""
    population = _KINDS[settings.kind](settings, Draws(seed, Stream.MECHANICS))
    stage = Draws(seed, Stream.STAGE)
    drift = settings.drift * stage.directions(1, 2)[0]
    snapshots = [population.snapshot()]
    for _ in range(settings.frames - 1):
        population.advance(settings.frame_time)
        population.shift(drift + settings.shake * stage.vectors(1, 2)[0])
        snapshots.append(population.snapshot())

    if isinstance(population, Crowd):
        low, high = np.zeros(3), population.window
    else:
        low, high = _colony_bounds(snapshots)
    voxel = np.array(settings.voxel)
    size = np.ceil((high - low) / voxel) if settings.shape is None else settings.shape
    shape = (1, *(int(n) for n in size[-settings.ndim :]))[-3:]
    if math.prod(shape) > _MAX_VOXELS:
        raise InputError(f"A field of {shape} voxels is too large; raise pixel_size or z_step.")
    origin = (low + high - (np.array(shape) - 1) * voxel) / 2.0
    origin[0] = low[0] + voxel[0] / 2.0 if settings.ndim == 3 else 0.0
    return Recording(settings, snapshots, population.mothers, origin, shape)


def _colony_bounds(snapshots: list[Snapshot]) -> tuple[FloatArray, FloatArray]:
    """A box around the settled rods of all frames, or around all rods if none has settled."""
    only_swimmers = not any(snapshot.settled.any() for snapshot in snapshots)
    corners = []
    for cells in snapshots:
        reach = np.abs(cells.axis) * cells.stretch[:, None] + cells.radius[:, None] + _BORDER
        rows = cells.settled | only_swimmers
        corners += [(cells.centre - reach)[rows], (cells.centre + reach)[rows]]
    points = np.concatenate(corners)
    return points.min(axis=0), points.max(axis=0)
