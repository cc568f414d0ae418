from .api import track
from .plus.tracker import DenseTrackPlus
from .tracker import DenseTrack

__all__ = ["DenseTrack", "DenseTrackPlus", "track"]
