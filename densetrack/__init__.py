"""DenseTrack: a tracker for rod-shaped bacteria in dense biofilms."""

from typing import TYPE_CHECKING

from ctc_io.lazy import lazy_exports

if TYPE_CHECKING:
    from densetrack.tracker import DenseTrack

__all__ = ["DenseTrack"]

__getattr__ = lazy_exports(__name__, {"DenseTrack": "tracker"})
