"""Named starting points for the simulator: the suites, and single examples to vary."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from ctc_datasets.hard import ECOLI_TWIN, MOTHER_MACHINE, hard_suite
from ctc_datasets.lifelike import lifelike_mix
from ctc_datasets.mixes import training_mix, tuning_mix
from ctc_datasets.simulator.plan import DatasetPlan, SequencePlan, sequence_seed
from ctc_datasets.simulator.settings import Simulation
from ctc_io.errors import InputError, argument, suggest

_Planner = Callable[[int, int], tuple[DatasetPlan, ...]]


def _one_dataset(*sequences: dict[str, Any]) -> _Planner:
    def planner(family: int, seed: int) -> tuple[DatasetPlan, ...]:
        plans = (
            SequencePlan(Simulation(**values), sequence_seed(family, seed, index))
            for index, values in enumerate(sequences)
        )
        return (DatasetPlan("", tuple(plans)),)

    return planner


# The interval alone makes these hard: growth and contacts move the cells, not random steps.
_SYNTHETIC = {"frames": 20, "cells": 44, "interval": 315, "length": 5}
_PAPER = {
    "frames": 40,
    "cells": 36,
    "founders": 3,
    "interval": 248,
    "length": 5,
    "shape": (150, 450, 450),
    "background": 0.001,
}
# The paper's two real movies. Their doubling times follow from the divisions in their references;
# it gives neither their numbers of cells nor their speeds.
_MOTILE = {
    "frames": 30,
    "interval": 30,
    "shape": (87, 262, 244),
    "lineages": 30,
    "doubling_time": 6300,
    "cells": 300,
    "founders": 12,
    "scatter": 6,
    "jitter": 2,
    "swimmers": 0.3,
    "speed": 200,
    "persistence": 0.03,
    "background": 0.001,
}
_FAST_GROWTH = {
    "frames": 10,
    "interval": 300,
    "shape": (101, 512, 458),
    "lineages": 10,
    "doubling_time": 1010,
    "cells": 150,
    "founders": 6,
    "scatter": 10,
    "length": 5,
    "background": 0.001,
}
_LARGE_CELLS = {"width": 10, "doubling_time": 72_000, "interval": 4800, "blur": 0.08}
_FLAT = {**_LARGE_CELLS, "ndim": 2, "pixel_size": 0.65}

# Name: seed family (never reuse one), planner.
_PRESETS: dict[str, tuple[int, _Planner]] = {
    "synthetic": (1, _one_dataset(*[_SYNTHETIC] * 3)),
    "paper": (2, _one_dataset(*[_PAPER] * 6)),
    "smoke": (3, _one_dataset({"frames": 8, "cells": 16, "interval": 225})),
    "motile": (4, _one_dataset(_MOTILE)),
    "fast-growth": (5, _one_dataset(_FAST_GROWTH)),
    "ecoli-twin": (6, _one_dataset(*[ECOLI_TWIN] * 3)),
    "hard": (7, hard_suite),
    "train-2d": (10, partial(training_mix, 2)),
    "train-3d": (11, partial(training_mix, 3)),
    "tune-2d": (12, partial(tuning_mix, 2)),
    "tune-3d": (13, partial(tuning_mix, 3)),
    "train-2d-life": (14, partial(lifelike_mix, 2)),
    "train-3d-life": (15, partial(lifelike_mix, 3)),
    "colony": (20, _one_dataset({})),
    "monolayer": (21, _one_dataset(
        {"ndim": 2, "frames": 40, "cells": 8, "interval": 200, "pixel_size": 0.11}
    )),
    "mother-machine": (27, _one_dataset(MOTHER_MACHINE)),
    "swimmers": (22, _one_dataset(
        {"interval": 120, "cells": 60, "swimmers": 0.2, "speed": 15, "leaving": 0.1,
         "arriving": 0.1}
    )),
    "round": (23, _one_dataset({**_FLAT, "kind": "round", "cells": 60, "speed": 3})),
    "round-3d": (24, _one_dataset(
        {**_LARGE_CELLS, "kind": "round", "cells": 60, "speed": 3, "coverage": 0.1,
         "pixel_size": 1, "z_step": 2}
    )),
    "tissue": (25, _one_dataset(
        {**_FLAT, "kind": "tissue", "cells": 250, "speed": 1.5, "flow": 2}
    )),
    "markers": (26, _one_dataset(
        {**_FLAT, "kind": "markers", "cells": 80, "interval": 2400, "pixel_size": 1.3,
         "coverage": 0.02, "speed": 25, "persistence": 0.1, "separation": 2}
    )),
}  # fmt: skip

PRESETS = tuple(_PRESETS)


def plan(preset: str, seed: int = 0) -> tuple[DatasetPlan, ...]:
    """The data sets that a preset stands for. Seed 0 gives the suite of that name."""
    if preset not in _PRESETS:
        raise InputError(f"Unknown preset {preset!r}. {suggest(preset, PRESETS)}")
    if seed < 0:
        raise InputError(f"{argument('seed')} is {seed}, but must be 0 or more.")
    family, planner = _PRESETS[preset]
    return planner(family, seed)
