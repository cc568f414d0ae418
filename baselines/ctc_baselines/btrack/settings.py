"""Our settings for btrack, and the package's configuration that they stand for."""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from ctc_io.core.arrays import FloatArray
from ctc_io.tracker.settings import Settings

UNIT = 20.0
"""A cell size in the engine's coordinates. It rounds its search radii down to whole numbers."""

_PROCESS_NOISE = 0.3  # as a share of the first step's variance
_BORDER = 0.5 * UNIT


class BTrackSettings(Settings):
    configuration: Literal["ours", "example"] = Field(
        "ours", description="`example` is the authors' for cells; only time_limit then applies."
    )
    step: float = Field(0.3, gt=0, description="The spread of a step along an axis, in cell sizes.")
    momentum: float = Field(
        0.01, gt=0, lt=1, description="The share of a first step that is expected again."
    )
    prob_not_assign: float = Field(
        0.3, gt=0, lt=1, description="The higher, the more links are left to the optimiser."
    )
    size_weight: float = Field(0.1, ge=0, description="The weight of size in a cell's appearance.")
    shape_weight: float = Field(1.0, ge=0, description="The weight of shape in it.")
    newborn_ratio: float = Field(
        0.8,
        ge=0,
        description="A cell is a mother if two follow it with under this share of its volume.",
    )
    reach: float = Field(
        1.25, ge=0.1, description="The optimiser's longest link or division, in cell sizes."
    )
    min_overlapping: float = Field(
        0.95,
        ge=0,
        le=1,
        description="Narrow the reach to the divisions seen if this share of cells overlap before.",
    )
    link_scale: float = Field(
        1.0, gt=0, description="The length of a link that costs the optimiser 1, in cell sizes."
    )
    division_cost: float = Field(
        4.0, gt=0, description="The most that dividing costs a cell that is not marked as a mother."
    )
    end_cost: float = Field(
        8.0, gt=0, le=20, description="The cost of a track's start or end, away from the borders."
    )
    max_gap: int = Field(0, ge=0, description="The most frames that the optimiser's links skip.")
    calm_step: float = Field(
        0.42,
        gt=0,
        description="If the median cell moves more cell sizes than this, all lengths grow with it.",
    )
    time_limit: int = Field(
        600, ge=1, le=2_000_000, description="The solver's time limit, in seconds."
    )


def configure(settings: BTrackSettings, volume: FloatArray) -> Any:
    """`volume` holds the field's two ends along x, y and, in 3D, z."""
    from btrack.config import TrackerConfig
    from btrack.constants import BayesianUpdates
    from btrack.models import HypothesisModel, MotionModel

    # A random walk. The engine adds the filter's last correction to its prediction, so the
    # filter's gain acts as momentum.
    variance = np.eye(3) * (settings.step * UNIT) ** 2
    motion = MotionModel(
        measurements=3,
        states=3,
        A=np.eye(3),
        H=np.eye(3),
        P=variance,
        Q=variance * _PROCESS_NOISE,
        R=variance * (1 + _PROCESS_NOISE) * (1 / settings.momentum - 1),
        accuracy=0.35 * UNIT,
        max_lost=1,  # halves a track's belief with each frame that it misses
        prob_not_assign=settings.prob_not_assign,
    )
    hypotheses = HypothesisModel(
        hypotheses=["P_FP", "P_init", "P_term", "P_link", "P_branch"],
        lambda_time=5.0,
        lambda_dist=_BORDER / settings.end_cost,
        lambda_link=settings.link_scale * UNIT,
        lambda_branch=0.5 / settings.division_cost,
        eta=1e-10,
        theta_dist=_BORDER,
        theta_time=1.0,
        dist_thresh=settings.reach * UNIT,
        time_thresh=settings.max_gap + 1,
        apop_thresh=1,
        segmentation_miss_rate=0.01,
        apoptosis_rate=0.001,
        relax=True,
    )
    visual = settings.size_weight + settings.shape_weight > 0
    return TrackerConfig(
        motion_model=motion,
        hypothesis_model=hypotheses,
        volume=tuple(map(tuple, volume.tolist())),
        max_search_radius=max(3.0, settings.reach) * UNIT,
        # The exact update's prior shrinks as the field grows, and its time is cubic in the cells.
        update_method=BayesianUpdates.APPROXIMATE,
        features=["appearance"] if visual else [],
        tracking_updates=["motion", "visual"] if visual else ["motion"],
        optimizer_options=_solver_options(settings),
    )


def configure_as_example(settings: BTrackSettings, volume: FloatArray, most_cells: int) -> Any:
    """The values of the authors' `cell_config.json`, in pixels, as their guide runs it."""
    from btrack.config import TrackerConfig
    from btrack.constants import BayesianUpdates
    from btrack.models import HypothesisModel, MotionModel

    # Constant velocity: the state is a position and a step.
    motion = MotionModel(
        measurements=3,
        states=6,
        A=np.eye(6) + np.eye(6, k=3),
        H=np.eye(3, 6),
        P=150 * np.diag(np.repeat([0.1, 1], 3)),
        G=15 * np.repeat([0.5, 1], 3),
        R=5 * np.eye(3),
        accuracy=7.5,
        max_lost=5,
        prob_not_assign=0.001,
    )
    hypotheses = HypothesisModel(
        hypotheses=["P_FP", "P_init", "P_term", "P_link", "P_branch", "P_dead"],
        lambda_time=5.0,
        lambda_dist=3.0,
        lambda_link=10.0,
        lambda_branch=50.0,
        eta=1e-10,
        theta_dist=20.0,
        theta_time=5.0,
        dist_thresh=40,
        time_thresh=2,
        apop_thresh=5,
        segmentation_miss_rate=0.1,
        apoptosis_rate=0.001,
        relax=True,
    )
    return TrackerConfig(
        motion_model=motion,
        hypothesis_model=hypotheses,
        volume=tuple(map(tuple, volume.tolist())),
        update_method=BayesianUpdates.APPROXIMATE if most_cells > 1000 else BayesianUpdates.EXACT,
        optimizer_options=_solver_options(settings),
    )


def _solver_options(settings: BTrackSettings) -> dict[str, Any]:
    return {"tm_lim": 1000 * settings.time_limit, "msg_lev": "GLP_MSG_OFF"}
