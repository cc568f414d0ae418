"""Movies, detections and lineages, and their Cell Tracking Challenge files."""

from typing import TYPE_CHECKING

from ctc_io.errors import CtcError, InputError, InvalidTracksError, MissingExtraError, TrackerError
from ctc_io.lazy import lazy_exports

if TYPE_CHECKING:
    from ctc_io.detections import Detections
    from ctc_io.lineage import Lineage
    from ctc_io.movie import Movie
    from ctc_io.read import read_movie, read_tracking
    from ctc_io.tracker import Tracker
    from ctc_io.tracking import Tracking
    from ctc_io.write import write_result

__all__ = [
    "CtcError",
    "Detections",
    "InputError",
    "InvalidTracksError",
    "Lineage",
    "MissingExtraError",
    "Movie",
    "Tracker",
    "TrackerError",
    "Tracking",
    "read_movie",
    "read_tracking",
    "write_result",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "Detections": "detections",
        "Lineage": "lineage",
        "Movie": "movie",
        "Tracker": "tracker",
        "Tracking": "tracking",
        "read_movie": "read",
        "read_tracking": "read",
        "write_result": "write",
    },
)
