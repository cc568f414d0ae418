"""What can be drawn, named without importing anything that draws."""

from enum import StrEnum

FIGURES = ("projections", "tree", "spacetime", "volume", "trajectories")
MAX_SNAPSHOTS = 24


class Format(StrEnum):
    png = "png"
    svg = "svg"
    pdf = "pdf"
