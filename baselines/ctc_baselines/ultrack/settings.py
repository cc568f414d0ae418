"""Our settings for Ultrack, and the package's configuration that they stand for."""

from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ctc_io.core.movie import Movie
from ctc_io.tracker.settings import Settings


class UltrackSettings(Settings):
    hypotheses: Literal["masks", "contours"] = Field(
        "masks", description="Link the given masks, or segment their contour map anew."
    )
    max_distance: float = Field(3.0, gt=0, description="The longest link, in cell sizes.")
    max_neighbors: int = Field(5, ge=1, description="Candidate predecessors of each cell.")
    power: float = Field(3.0, gt=0, description="The power to which link weights are raised.")
    distance_weight: float = Field(
        0.0, ge=0, description="What a link loses of its IoU for each cell size of its length."
    )
    track_penalty: float = Field(0.001, ge=0, description="The cost of a track's start or end.")
    division_penalty: float = Field(0.001, ge=0, description="The cost of a division.")
    min_overlapping: float = Field(
        0.95,
        ge=0,
        le=1,
        description="Weigh distance too if a smaller share of cells overlap the frame before.",
    )
    min_area: float = Field(
        0.7, gt=0, le=1, description="Contours: the least segment, over a small cell's volume."
    )
    max_area: float = Field(
        1.2, ge=1, description="Contours: the largest segment, over the largest cell's volume."
    )
    min_frontier: float = Field(
        0.1, ge=0, description="Contours: segments with a weaker contour between them are one."
    )
    time_limit: int = Field(600, ge=1, description="The solver's time limit, in seconds.")

    @model_validator(mode="after")
    def _keep_signs(self) -> Self:
        # An even power would turn the penalty on a long link into a reward.
        if self.distance_weight > 0 and self.power % 2 != 1:
            raise ValueError("power must be an odd whole number unless distance_weight is 0")
        return self


def configure(movie: Movie, settings: UltrackSettings, folder: Path) -> Any:
    from ultrack import MainConfig

    cells = movie.detections
    voxels = cells.volume / np.prod(movie.spacing)
    return MainConfig(
        data={"working_dir": folder},
        segmentation={
            "min_area": max(int(settings.min_area * np.percentile(voxels, 5)), 1),
            "max_area": int(np.ceil(settings.max_area * voxels.max())),
            "min_frontier": settings.min_frontier,
            # Nothing is drawn at random, and the default would reseed NumPy's global generator.
            "random_seed": "none",
        },
        linking={
            "max_distance": settings.max_distance * cells.cell_size,
            "max_neighbors": settings.max_neighbors,
            "distance_weight": settings.distance_weight / cells.cell_size,
        },
        tracking={
            # Left unnamed, the solver would be Gurobi, which looks for a licence.
            "solver_name": "CBC",
            "n_threads": 1,
            "time_limit": settings.time_limit,
            "power": settings.power,
            "appear_weight": -settings.track_penalty,
            "disappear_weight": -settings.track_penalty,
            "division_weight": -settings.division_penalty,
        },
    )
