"""Every setting of one simulated sequence."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Literal, Self

from pydantic import ConfigDict, Field, PositiveInt, model_validator

from ctc_io.tracker.settings import Settings

# Each cell brings about two tracks, and masks are 16-bit.
MAX_CELLS = 25_000


class Simulation(Settings):
    """What grows, how it is filmed, and how badly it is segmented.

    Motion is in cell widths and rates are per doubling time, so `interval` alone sets how much
    happens between frames and `width` alone sets the scale.
    """

    model_config = ConfigDict(allow_inf_nan=False)

    kind: Literal["rods", "round", "tissue", "markers"] = Field("rods", description="Kind of cell.")
    ndim: int = Field(3, ge=2, le=3, description="3, or 2 for a monolayer.")
    frames: int = Field(20, ge=1, le=9999, description="Number of frames.")
    interval: float = Field(240.0, gt=0, description="Seconds between frames.")
    pixel_size: float = Field(0.23, gt=0, description="Voxel size along y and x, in µm.")
    z_step: float = Field(0.37, gt=0, description="Voxel size along z, in µm.")
    shape: tuple[PositiveInt, ...] | None = Field(
        None, description="Field in voxels, (z,) y, x; fitted to the cells if unset."
    )
    clear_edge: bool = Field(False, description="Leave out cells that the edge in y or x cuts.")
    drift: float = Field(0.0, ge=0, le=10, description="Steady stage drift, in widths per frame.")
    shake: float = Field(0.0, ge=0, le=10, description="SD of stage jumps, in widths per frame.")

    cells: int = Field(30, ge=1, description="Cells in the first frame.")
    width: float = Field(1.0, gt=0, description="Diameter of a typical cell, in µm.")
    doubling_time: float = Field(1800.0, gt=0, description="Mean cell cycle, in seconds.")
    growth_spread: float = Field(0.12, ge=0, le=0.25, description="CV of growth rates.")
    size_spread: float = Field(0.08, ge=0, le=0.2, description="CV of the size at division.")
    asymmetry: float = Field(0.04, ge=0, le=0.1, description="SD of a daughter's share.")
    jitter: float = Field(
        0.15, ge=0, le=20, description="SD of random motion over a doubling time, in widths."
    )
    speed: float = Field(
        0.0, ge=0, le=500, description="Swimming or crawling, in widths per doubling time."
    )
    persistence: float = Field(
        0.3, gt=0, description="How long a heading is kept, in doubling times."
    )
    leaving: float = Field(
        0.0, ge=0, le=2, description="Departures per cell and doubling time (not tissue)."
    )

    founders: int = Field(1, ge=1, description="Rods: cells from which the first frame is grown.")
    scatter: float = Field(
        4.0, ge=0, le=100, description="Rods: typical distance between founders, in widths."
    )
    length: float = Field(4.2, ge=3, le=12, description="Rods: length at division, in widths.")
    curvature: float = Field(0.1, ge=0, le=0.4, description="Rods: mean curvature, per width.")
    adhesion: float = Field(
        1.0, ge=0, le=10, description="Rods: pull of the surface; more gives flatter colonies."
    )
    swimmers: float = Field(0.0, ge=0, le=1, description="Rods: share of cells that swim.")
    arriving: float = Field(
        0.0, ge=0, le=2, description="Rods: arrivals per cell and doubling time."
    )

    coverage: float = Field(
        0.15, ge=0.001, le=0.6, description="Round, markers: share of the first frame in cells."
    )
    elongation: float = Field(
        0.25, ge=0, le=1, description="Round, tissue: mean of long axis / short axis - 1."
    )
    fluctuation: float = Field(
        0.08, ge=0, le=0.35, description="Round: SD of the outline. Tissue: CV of area over time."
    )
    last_size: float = Field(
        0.12, gt=0, le=2, description="Tissue: the share of a usual area at which a cell leaves."
    )
    flow: float = Field(
        0.0, ge=0, le=100, description="Not rods: coherent flow, in widths per doubling time."
    )
    separation: float = Field(
        1.0, ge=0.3, le=6, description="Round, markers: distance of newborn sisters, in widths."
    )

    missed: float = Field(0.002, ge=0, le=1, description="Chance that a cell is not segmented.")
    merged: float = Field(0.002, ge=0, le=1, description="Chance that a cell joins a neighbour.")
    split: float = Field(0.002, ge=0, le=1, description="Chance that a cell is cut in two.")
    spurious: float = Field(0.002, ge=0, le=1, description="False cells per true cell.")
    early: float = Field(0.01, ge=0, le=1, description="Chance that a division is a frame early.")
    late: float = Field(0.01, ge=0, le=1, description="Chance that a division is a frame late.")
    rough: float = Field(0.08, ge=0, le=0.5, description="Share of an outline that is a voxel off.")

    lineages: int | None = Field(
        None, ge=1, description="Keep only so many cells of the first frame in the reference."
    )

    images: bool = Field(True, description="Whether to render raw images.")
    photons: float = Field(80.0, gt=0, le=200, description="Mean count in a voxel of a cell.")
    background: float = Field(2.0, ge=0, le=100, description="Mean count in an empty voxel.")
    blur: float = Field(0.18, ge=0, le=1, description="SD of the blur in widths; twice that in z.")

    @property
    def spacing(self) -> tuple[float, ...]:
        """Voxel size in µm, (z,) y, x."""
        return (self.z_step, self.pixel_size, self.pixel_size)[-self.ndim :]

    @property
    def voxel(self) -> tuple[float, float, float]:
        """Voxel size in cell widths, z, y, x. A 2D field is one plane deep."""
        pixel = self.pixel_size / self.width
        return (self.z_step / self.width if self.ndim == 3 else 1.0, pixel, pixel)

    @property
    def frame_time(self) -> float:
        """The frame interval in doubling times."""
        return self.interval / self.doubling_time

    def updated(self, overrides: Mapping[str, object]) -> Simulation:
        """Return a validated copy with some settings replaced, or raise `InputError`."""
        return self.parse({**self.model_dump(), **overrides}, "The simulator")

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if self.shape is not None and len(self.shape) != self.ndim:
            raise ValueError(f"shape must have {self.ndim} numbers, as ndim is {self.ndim}")
        if self.kind in ("tissue", "markers") and self.ndim != 2:
            raise ValueError(f"kind {self.kind!r} needs ndim = 2")
        if self.founders > self.cells:
            raise ValueError("founders must not exceed cells")
        if self.swimmers > 0 and self.speed == 0:
            raise ValueError("swimmers need a speed above 0")
        if not 1 <= self.width / self.pixel_size <= 200:
            raise ValueError("width must be 1 to 200 times pixel_size")
        net_rate = 1 + (self.arriving - self.leaving) / math.log(2)
        doublings = 0 if self.kind == "tissue" else (self.frames - 1) * self.frame_time * net_rate
        if math.log2(self.cells) + max(doublings, 0) > math.log2(MAX_CELLS):
            raise ValueError(
                f"the population would pass {MAX_CELLS:,} cells, too many for 16-bit labels; "
                "lower cells, frames or interval"
            )
        return self
