"""Ultrack (Bragantini et al.): the authors' own package, on the free solver CBC."""

from ctc_baselines.ultrack.method import Ultrack, UltrackSettings

__all__ = ["Ultrack", "UltrackSettings"]
