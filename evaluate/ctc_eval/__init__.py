"""Running, scoring and comparing trackers."""

from typing import TYPE_CHECKING

from ctc_io.lazy import lazy_exports

if TYPE_CHECKING:
    from ctc_eval.registry import tracker

__all__ = ["tracker"]

__getattr__ = lazy_exports(__name__, {"tracker": "registry"})
