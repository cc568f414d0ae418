"""Divisions whose daughters look like one cell cut in two.

The networks take such a cut for a segmenter's error a frame before the division, as it is in the
simulations. Where many divisions look like that, it is how this movie's divisions are segmented.
"""

import numpy as np

from ctc_io.arrays import IntArray
from densetrack.plus.context import Context
from densetrack.plus.review import Links
from densetrack.plus.vectors import norm

# Up to this share of the divisions, and chance on top, cuts are taken for errors.
_ERROR_SHARE = 0.03
_FEWEST = 2


def accept_cuts(context: Context, links: Links) -> None:
    """Make each lasting cut a division, if there are too many for errors."""
    count = np.bincount(links.predecessor + 1, minlength=len(links.predecessor) + 1)[1:]
    mother, kept, loose, heir = _lasting_cuts(context, links, count)
    errors = _ERROR_SHARE * (np.sum(count > 1) + np.sum(count[kept] < 2))
    if len(loose) <= errors + np.sqrt(errors) + _FEWEST:
        return
    following = np.isin(links.predecessor, kept)
    following[heir] = True
    links.born[following] = False
    links.predecessor[loose], links.predecessor[heir] = mother, loose
    for rows in (kept, loose):
        links.born[rows] = True
    for rows in (kept, loose, following):
        links.confidence[rows] = 1 - errors / len(loose) / 2


def _lasting_cuts(context: Context, links: Links, count: IntArray) -> IntArray:
    """Rows of: a mother, the half that she is linked to, the other half, and that one's next."""
    scene, step, before = context.scene, context.flow.step, links.predecessor
    size, position = scene.size, scene.position
    found: dict[int, tuple[int, int, int, int]] = {}
    heirs: set[int] = set()
    for loose in np.flatnonzero((before < 0) & (scene.frame > 0) & (scene.frame < scene.frame[-1])):
        kept = scene.contacts[loose]
        kept = kept[(before[kept] >= 0) & (count[before[kept]] == 1)]
        mother = before[kept]
        middle = (position[:, kept] + position[:, [loose]]) / 2
        misfit = norm(middle - position[:, mother] - step[:, mother]) / scene.length[mother]
        whole = np.logaddexp(size[kept], size[loose]) - size[mother] - context.growth[mother]
        fits = (misfit < 0.25) & (np.abs(whole) < 0.2) & (np.abs(size[kept] - size[loose]) < 0.6)
        if not fits.any():
            continue
        best = np.flatnonzero(fits)[misfit[fits].argmin()]
        half, expected = int(kept[best]), position[:, [loose]] + step[:, [loose]]
        # A false split is one cell again in the next frame.
        for heir in scene.nearest(scene.frame[loose] + 1, expected, 2)[1][0].tolist():
            was = before[heir]
            is_free = was == loose or (
                count[loose] == 0 and (was < 0 or (was == half and count[half] == 2))
            )
            alike = heir >= 0 and abs(size[heir] - size[loose] - context.growth[loose]) < 0.3
            if is_free and alike and count[loose] < 2 and half not in found and heir not in heirs:
                found[half] = mother[best], half, loose, heir
                heirs.add(heir)
                break
    cuts = np.array(list(found.values()), np.int64).reshape(-1, 4).T
    # A cell that was just born does not divide, and cuts that share cells would undo each other.
    return cuts[:, ~np.isin(cuts[0], cuts[1:3]) & ~np.isin(cuts[2], cuts[3])]
