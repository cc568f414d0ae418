"""What to simulate: data sets, their sequences, and a seed for each."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ctc_datasets.simulator.settings import Simulation

Recipe = dict[str, Any] | Callable[[int], dict[str, Any]]
"""A sequence's settings, or what draws them from its seed."""


@dataclass(frozen=True)
class SequencePlan:
    """All that determines one sequence."""

    settings: Simulation
    seed: int


@dataclass(frozen=True)
class DatasetPlan:
    """Sequences that share a voxel size and a frame interval."""

    folder: str
    """Relative to the output; empty if the output is this data set."""
    sequences: tuple[SequencePlan, ...]

    def updated(self, overrides: Mapping[str, object]) -> "DatasetPlan":
        """The same plan with some settings replaced in every sequence."""
        sequences = (SequencePlan(s.settings.updated(overrides), s.seed) for s in self.sequences)
        return DatasetPlan(self.folder, tuple(sequences))
