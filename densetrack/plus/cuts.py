"""Divisions whose daughters look like one cell cut in two.

The networks take such a cut for a segmenter's error a frame before the division, as it is in the
simulations. Where many divisions look like that, it is how this movie's divisions are segmented.
"""

import numpy as np

from ctc_io.core.arrays import BoolArray, IntArray
from densetrack.plus.context import Context
from densetrack.plus.review import Links
from densetrack.plus.vectors import dot, norm

# Up to this share of the divisions, and chance on top, cuts are taken for errors.
_ERROR_SHARE = 0.03
_FEWEST = 2
# The most by which the log volume of one cell changes, beyond the usual growth.
_ALIKE = 0.3


def divide_once(context: Context, links: Links) -> None:
    """Where one division was taken both at the cut and a frame later, keep the first.

    Its sign is a newborn whose "daughters" are no smaller than she is, and whose sister ends.
    """
    scene, before, count = context.scene, links.predecessor, links.count_successors()

    def alike(earlier: IntArray, later: IntArray) -> BoolArray:
        return np.abs(scene.size[later] - scene.size[earlier] - context.growth[earlier]) < _ALIKE

    paired = (before >= 0) & (count[before] == 2)
    lone = np.flatnonzero(links.born & (before >= 0) & ~paired & paired[before])
    links.born[lone[alike(before[lone], lone)]] = False

    pairs = np.flatnonzero(paired)[np.argsort(before[paired], kind="stable")].reshape(-1, 2).T
    sister = np.full(len(before), -1)
    sister[pairs] = pairs[::-1]
    sisters = np.stack([before[pairs[0]], sister[before[pairs[0]]]])
    apart, later_apart = (scene.position[:, a] - scene.position[:, b] for a, b in (sisters, pairs))
    heirs = np.where(dot(apart, later_apart) > 0, pairs, pairs[::-1])
    twice = (sisters[1] >= 0) & (count[sisters[1]] == 0) & alike(sisters, heirs).all(axis=0)
    before[heirs[:, twice]], links.born[heirs[:, twice]] = sisters[:, twice], False


def accept_cuts(context: Context, links: Links) -> None:
    """Make each lasting cut a division, if there are too many for errors."""
    count = links.count_successors()
    cuts = _lasting_cuts(context, links.predecessor, count)
    mothers, halves, heirs = cuts[0], cuts[1:3], cuts[3:]
    errors = _ERROR_SHARE * (np.sum(count > 1) + np.sum(count[halves].max(axis=0) < 2))
    if len(mothers) <= errors + np.sqrt(errors) + _FEWEST:
        return
    stale = np.isin(links.predecessor, halves)
    links.predecessor[stale], links.born[stale] = -1, False
    links.predecessor[halves], links.born[halves] = mothers, True
    links.predecessor[heirs], links.born[heirs] = halves, False
    links.confidence[cuts[1:]] = 1 - errors / len(mothers) / 2


def _lasting_cuts(context: Context, before: IntArray, count: IntArray) -> IntArray:
    """A column for each cut: the mother, her two halves, and the next cell of each."""
    scene, step, growth = context.scene, context.flow.step, context.growth
    size, position = scene.size, scene.position
    inner = (scene.frame > 0) & (scene.frame < scene.frame[-1])
    cuts: list[list[int]] = []
    used: set[int] = set()
    for loose in np.flatnonzero((before < 0) & inner).tolist():
        kept = scene.contacts[loose]
        kept = kept[(before[kept] >= 0) & (count[before[kept]] == 1)]
        mother = before[kept]
        middle = (position[:, kept] + position[:, [loose]]) / 2
        misfit = norm(middle - position[:, mother] - step[:, mother]) / scene.length[mother]
        whole = np.logaddexp(size[kept], size[loose]) - size[mother] - growth[mother]
        fits = (misfit < 0.25) & (np.abs(whole) < 0.2) & (np.abs(size[kept] - size[loose]) < 0.6)
        # Two cells that were merged for a frame come apart in the same way.
        fits &= (before[mother] >= 0) & (size[mother] - size[before[mother]] - growth[mother] < 0.2)
        if not fits.any():
            continue
        halves = np.array([kept[fits][misfit[fits].argmin()], loose])
        expected = position[:, halves] + step[:, halves]
        near = scene.nearest(scene.frame[halves] + 1, expected, 2)[1]
        # A false split is one cell again in the next frame, which is like neither half.
        alike = np.abs(size[near] - (size[halves] + growth[halves])[:, None]) < _ALIKE
        alike &= (near >= 0) & np.isin(before[near], [-1, *halves])
        cut = [
            int(before[halves[0]]),
            *halves.tolist(),
            *near[[0, 1], alike.argmax(axis=1)].tolist(),
        ]
        if alike.any(axis=1).all() and cut[3] != cut[4] and used.isdisjoint(cut[1:]):
            cuts.append(cut)
            used.update(cut[1:])
    return np.array(cuts, np.int64).reshape(-1, 5).T
