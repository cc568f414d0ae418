from .api import compare, score
from .measures.scores import Score
from .trackers.registry import tracker

__all__ = ["Score", "compare", "score", "tracker"]
