"""DenseTrack as published, and DenseTrack+, our own linker for dense colonies."""

from typing import TYPE_CHECKING

from ctc_io.lazy import lazy_exports

if TYPE_CHECKING:
    from densetrack.plus.tracker import DenseTrackPlus
    from densetrack.tracker import DenseTrack

__all__ = ["DenseTrack", "DenseTrackPlus"]

__getattr__ = lazy_exports(__name__, {"DenseTrack": "tracker", "DenseTrackPlus": "plus.tracker"})
