"""Running, scoring and comparing trackers."""

from typing import TYPE_CHECKING

from ctc_io.lazy import lazy_exports

if TYPE_CHECKING:
    from ctc_eval.api import compare, score
    from ctc_eval.registry import tracker
    from ctc_eval.scores import Score

__all__ = ["Score", "compare", "score", "tracker"]

__getattr__ = lazy_exports(
    __name__, {"Score": "scores", "compare": "api", "score": "api", "tracker": "registry"}
)
