"""A hash of what masks and tables say, whatever their compression."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable

import numpy as np

from ctc_datasets.simulator.block import Block, Labels


class Checksum:
    """Accumulates one sequence."""

    def __init__(self) -> None:
        self._hash = hashlib.sha256()

    def add_mask(self, block: Block, labels: Labels) -> None:
        """Hash the field's shape and each labelled voxel; the choice of block does not matter."""
        where = np.nonzero(labels)
        corner = [side.start for side in block.box]
        self.add_numbers([*block.field, len(where[0])])
        self.add_numbers(np.column_stack([np.column_stack(where) + corner, labels[where]]))

    def add_numbers(self, numbers: np.typing.ArrayLike) -> None:
        """Hash whole numbers, in a fixed byte order."""
        self._hash.update(np.ascontiguousarray(numbers, "<i4").tobytes())

    def hexdigest(self) -> str:
        """The hash so far."""
        return self._hash.hexdigest()


def combined(digests: Iterable[str]) -> str:
    """One short checksum for several sequences."""
    return hashlib.sha256("".join(digests).encode()).hexdigest()[:16]
