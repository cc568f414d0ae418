"""A movie as the two arrays that Trackastra takes, read a frame at a time."""

from collections.abc import Callable
from typing import Any
from uuid import uuid4

import numpy as np
from numpy.typing import DTypeLike

from ctc_io.core.arrays import Array
from ctc_io.core.movie import Movie, by_place

# The middle of the range to which the package scales real images.
_PLAIN_BRIGHTNESS = 0.5


def images_and_masks(movie: Movie, *, isotropic: bool) -> tuple[Any, Any]:
    """Lazy arrays. Each frame's cells are numbered from 1, in the order of their rows.

    Without raw images, all cells are equally bright, so that brightness decides nothing.
    """
    import dask.array as da

    stretch = np.divide(movie.spacing, min(movie.spacing)) if isotropic else 1
    shape = tuple(np.rint(np.multiply(movie.shape, stretch)).astype(int).tolist())

    def mask(t: int) -> Array:
        return by_place(movie, t).to_array(np.int32)

    def image(t: int) -> Array:
        return (mask(t) > 0) * _PLAIN_BRIGHTNESS if movie.images is None else movie.images[t]

    def lazy(read: Callable[[int], Array], dtype: DTypeLike) -> Any:
        def block(t: Array) -> Array:
            return _stretched(read(t.item()), shape).astype(dtype)[None]

        return da.arange(len(movie), chunks=1).map_blocks(
            block,
            # Unnamed, the function would be pickled and hashed with the movie that it holds.
            name=f"frames-{uuid4().hex}",
            new_axis=list(range(1, movie.ndim + 1)),
            chunks=(1, *shape),
            meta=np.empty((0,) * (movie.ndim + 1), dtype),
        )

    return lazy(image, np.float32), lazy(mask, np.int32)


def _stretched(frame: Array, shape: tuple[int, ...]) -> Array:
    """Voxels are only repeated, so no cell is lost."""
    for axis, (old, new) in enumerate(zip(frame.shape, shape, strict=True)):
        if new != old:
            frame = frame.take((2 * np.arange(new) + 1) * old // (2 * new), axis)
    return frame
