from .core.detections import Detections
from .core.lineage import Lineage
from .core.matching import Matching
from .core.movie import Movie
from .core.tracking import Tracking
from .errors import CtcError, InputError, InvalidTracksError, MissingExtraError, TrackerError
from .formats.ctc_read import read_tracking
from .formats.ctc_write import write_result
from .images.opening import read_movie
from .tracker import Tracker

__all__ = [
    "CtcError",
    "Detections",
    "InputError",
    "InvalidTracksError",
    "Lineage",
    "Matching",
    "MissingExtraError",
    "Movie",
    "Tracker",
    "TrackerError",
    "Tracking",
    "read_movie",
    "read_tracking",
    "write_result",
]
