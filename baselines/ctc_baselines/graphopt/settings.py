"""GraphOpt's settings. The defaults are the authors' values."""

from typing import Literal

from pydantic import Field

from ctc_io.tracker.settings import Settings


class GraphOptSettings(Settings):
    window: int = Field(
        3, ge=1, description="Δt: the frame steps matched together, and the longest link."
    )
    roi: float = Field(
        2.0, gt=0, description="The least size of the search region, in median cell boxes."
    )
    appear_cost: float = Field(
        1.0, gt=0, description="α, the cost to appear or vanish, in half longest sides of the ROI."
    )
    division_cost: float = Field(
        2.0, ge=0, description="How many times a division's cost is paid; 2 is once per daughter."
    )
    shift_in: Literal["search", "moves", "all"] = Field(
        "moves",
        description="Where the estimated shift is used: in the candidate search only, also in the "
        "costs of moves and fusions, or also in those of divisions and fragments.",
    )
    whitening: float = Field(
        1.0, ge=0, le=1, description="1 is phase correlation; less gives noise less weight."
    )
    ridge: float = Field(
        0.1, ge=0, description="The squared slope of the distance transform below which seeds lie."
    )
    cut_cost: float = Field(
        1.0, ge=0, description="A factor on the cost of a cut. At 0 no mask is split or merged."
    )
    merge_size: int = Field(4, ge=1, description="The most tracks that one repair may merge.")
    links_only: bool = Field(
        False, description="Leave the masks as they are: untangle by cuts alone, and fill no gaps."
    )
    time_limit: float = Field(300.0, gt=0, description="Seconds for each integer program.")
