"""The GNN's settings: those of its graph and training, then those of its decoding."""

from typing import Literal

from pydantic import Field

from ctc_io.tracker.settings import Settings


class GnnSettings(Settings):
    neighbours: int = Field(
        6, ge=1, description="A cell's candidates in the next frame, and in the one before."
    )
    window: int = Field(4, ge=2, description="Frames in one graph.")
    dropout: float = Field(
        0.1, ge=0, lt=1, description="Training: dropout in the encoders; half in the classifier."
    )
    max_epochs: int = Field(20, ge=1, description="Training: the most epochs.")
    epoch_edges: int = Field(250_000, ge=1, description="Training: candidate links in an epoch.")
    patience: int = Field(
        10, ge=1, description="Training: stop after this many epochs of no better accuracy."
    )

    decoding: Literal["gated", "published"] = Field(
        "gated", description="`published` is the authors' own, which heeds only the threshold."
    )
    threshold: float = Field(0.5, ge=0, le=1, description="The probability that a link must pass.")
    prefer: Literal["nearest", "likeliest"] = Field(
        "nearest", description="Which of several links a cell keeps."
    )
    parent_gate: float = Field(
        2.0, gt=0, description="The furthest a new track starts from its parent, in cell sizes."
    )
    pair_gate: float = Field(
        0.0,
        ge=0,
        description="Two new tracks whose midpoint is this near an ended one, in cell sizes, "
        "are its daughters before any others. 0 is off.",
    )
    join_only_child: bool = Field(
        True, description="Whether an ended track with one new track near it continues there."
    )
