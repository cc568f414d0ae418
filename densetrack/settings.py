"""DenseTrack's settings. The defaults are the paper's, wherever it gives a value."""

from typing import Literal

from pydantic import Field

from ctc_io.settings import Settings


class DenseTrackSettings(Settings):
    candidates: int = Field(4, ge=1, description="How many of the nearest cells are scored.")
    history: int = Field(2, ge=0, description="Earlier frames in a link's series. Set in training.")
    matching: Literal["deferred", "optimal"] = Field(
        "deferred", description="The paper's deferred acceptance, or the best assignment."
    )
    sister: Literal["nearest", "halved"] = Field(
        "nearest",
        description="The paper's sister is the neighbour nearest the axis, and must have halved. "
        "`halved` takes the nearest of those that did.",
    )
    reach: float = Field(
        2.0, gt=0, description="How far a sister's centroid may be, in lengths of the new cell."
    )
    volume_tolerance: float = Field(
        0.2, ge=0, description="How far a daughter's share of her mother's volume may be from 1/2."
    )
    epochs: int = Field(16, ge=1, description="The length of training.")
