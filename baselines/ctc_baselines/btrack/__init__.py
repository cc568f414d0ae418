"""btrack (Ulicna et al. 2021): the authors' own package, with a configuration of ours."""

from ctc_baselines.btrack.method import BTrack
from ctc_baselines.btrack.settings import BTrackSettings

__all__ = ["BTrack", "BTrackSettings"]
