"""Gap filling: a copy of a track's last mask in each frame that it skips."""

from collections import Counter
from itertools import pairwise

import numpy as np

from ctc_baselines.graphopt.objects import Objects
from ctc_baselines.graphopt.repairs import Mask, MaskLink
from ctc_io.core.arrays import IntArray


def fill_gaps(
    objects: Objects, masks: list[Mask], links: list[MaskLink]
) -> tuple[list[Mask], list[MaskLink]]:
    """Each copy lies on the line between the gap's two ends, and takes only background.

    A gap before a division stays open, since it may hide either the mother or her daughters.
    """
    successors = Counter(source for source, _ in links)
    copies: dict[int, list[Mask]] = {}
    filled: list[MaskLink] = []
    for source, target in links:
        chain, span = [source], target.frame - source.frame
        for t in range(source.frame + 1, target.frame) if successors[source] == 1 else ():
            shift = (target.position - source.position) * (t - source.frame) / span
            voxels = source.voxels(objects) + np.rint(shift / objects.spacing).astype(np.int64)
            voxels = _free(objects, t, voxels, copies.get(t, []))
            if len(voxels):
                chain.append(Mask(t, source.position + shift, voxels))
                copies.setdefault(t, []).append(chain[-1])
        filled += pairwise([*chain, target])
    return masks + [mask for frame in copies.values() for mask in frame], filled


def _free(objects: Objects, t: int, voxels: IntArray, copies: list[Mask]) -> IntArray:
    """The voxels that lie in frame `t`, and in no detection or earlier copy."""
    shape, runs = objects.shape, objects.runs[t]
    voxels = voxels[((voxels >= 0) & (voxels < shape)).all(axis=1)]
    flat = np.ravel_multi_index(tuple(voxels.T), shape)
    free = (
        flat >= np.append(0, runs.start + runs.length)[np.searchsorted(runs.start, flat, "right")]
    )
    for copy in copies:
        free &= ~np.isin(flat, np.ravel_multi_index(tuple(copy.voxels(objects).T), shape))
    return voxels[free]
