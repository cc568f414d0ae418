"""What to simulate: data sets, their sequences, and a seed for each."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from ctc_datasets.simulator.settings import Simulation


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

    def updated(self, overrides: Mapping[str, object]) -> DatasetPlan:
        """The same plan with some settings replaced in every sequence."""
        sequences = (SequencePlan(s.settings.updated(overrides), s.seed) for s in self.sequences)
        return DatasetPlan(self.folder, tuple(sequences))


def sequence_seed(family: int, seed: int, index: int) -> int:
    """Each preset has its own `family`, so no choice of `seed` makes two presets share a seed."""
    return 10_000 * seed + 100 * family + index
