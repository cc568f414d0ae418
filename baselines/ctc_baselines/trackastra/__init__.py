"""Trackastra (Gallusser and Weigert 2024): the authors' own package and pretrained networks."""

from ctc_baselines.trackastra.method import Trackastra, TrackastraSettings

__all__ = ["Trackastra", "TrackastraSettings"]
