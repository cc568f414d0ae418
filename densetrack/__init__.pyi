from .plus.tracker import DenseTrackPlus
from .tracker import DenseTrack

__all__ = ["DenseTrack", "DenseTrackPlus"]
