"""Settings measured in real movies, and the suites that are built from them."""

from typing import Any

# Shapes, growth and motion as in the colony `ecoli`.
_ECOLI = {
    "interval": 270,
    "length": 7.5,
    "adder": True,
    "filaments": 0.05,
    "growth_spread": 0.1,
    "size_spread": 0.09,
    "asymmetry": 0.028,
    "width_spread": 0.07,
    "focus": 0.03,
    "curvature": 0.035,
    "bending": 0.05,
    "flat_poles": 0.2,
    "waist": 0.1,
    "gap": 0.25,
    "snap": 0.12,
    "cohesion": 100,
    "squeeze": 2.5,
    "side_drag": 10,
    "sliding": 0.05,
    "jitter": 0.12,
    "shake": 0.2,
    "jumps": 0.04,
    "jump_size": 3.3,
}
_PERFECT = dict.fromkeys(("missed", "merged", "split", "spurious", "early", "late", "rough"), 0)
# The rates at which real segmenters err in colonies of rods.
_FAULTS = {
    "unparted": 0.005,
    "fused": 0.006,
    "joined": 0.004,
    "fragments": 0.006,
    "specks": 0.014,
    "blurred": 0.05,
}

ECOLI_TWIN: dict[str, Any] = {
    **_ECOLI,
    **_PERFECT,
    # A little more motion than was measured makes it as hard to track as the real colony.
    "interval": 276,
    "squeeze": 4,
    "side_drag": 14,
    "sliding": 0.1,
    "ndim": 2,
    "frames": 53,
    "cells": 2,
    "pixel_size": 0.0714,
    "margin": 3,
    "images": False,
}
MOTHER_MACHINE: dict[str, Any] = {
    **_ECOLI,
    "ndim": 2,
    "channel": 24,
    "frames": 60,
    "interval": 300,
    "length": 7.8,
    "curvature": 0.02,
    "width_spread": 0.035,
    "focus": 0.02,
    "gap": 0.05,
    "flat_poles": 0,
    "waist": 0.45,
    "shake": 0.05,
    "jumps": 0,
    "margin": 2,
    "pixel_size": 0.0833,
    "exit_errors": 0.15,
}

_BIOFILM = {
    **_ECOLI,
    "frames": 14,
    "cells": 26,
    "length": 5.5,
    "interval": 360,
    "squeeze": 1,
    "side_drag": 3,
    "cohesion": 10,
}
_MICROCOLONY = {**_ECOLI, "ndim": 2, "frames": 28, "cells": 3, "interval": 360, "pixel_size": 0.125}
_CHANNELS = {**MOTHER_MACHINE, "founders": 3, "frames": 40, "pixel_size": 0.125}
HARD: dict[str, list[dict[str, Any]]] = {
    "biofilm": [_BIOFILM | _FAULTS] * 2,
    "microcolony": [_MICROCOLONY | _FAULTS] * 2,
    "channels": [_CHANNELS | _FAULTS],
}
# Small enough for slow trackers, and a third of the 2D tuning data, as of the 2D training data.
LIFELIKE_TUNING: dict[str, list[dict[str, Any]]] = {
    "microcolony": [_MICROCOLONY | _FAULTS | {"interval": 300, "jumps": 0}],
    "channels": [_CHANNELS | _FAULTS],
}
