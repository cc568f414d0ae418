"""The part of a frame that holds cells, so that a large empty field costs nothing."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Labels = NDArray[np.uint16]
Box = tuple[slice, ...]


@dataclass(frozen=True)
class Block:
    """A box, z, y, x, within a field of the given shape."""

    box: Box
    field: tuple[int, ...]

    def embed(self, voxels: NDArray[Any]) -> NDArray[Any]:
        """The whole field, with `voxels` in the box and zero elsewhere."""
        frame = np.zeros(self.field, voxels.dtype)
        frame[self.box] = voxels
        return frame

    def at_edge(self, voxels: NDArray[Any]) -> NDArray[Any]:
        """The values in the box that lie on the field's edge in y or x."""
        frame = self.embed(voxels)
        return np.union1d(frame[:, [0, -1]], frame[:, :, [0, -1]])
