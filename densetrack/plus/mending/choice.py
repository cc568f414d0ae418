"""Choosing between the readings of the masks: as they are, two cells, one cell, or debris."""

import numpy as np
from scipy.special import expit

from ctc_io.core.arrays import Array, IntArray
from densetrack.plus import features
from densetrack.plus.context import Context
from densetrack.plus.mending.cells import Edits
from densetrack.plus.mending.suspects import Run, Suspects
from densetrack.plus.model import DEBRIS, SUSPECTS, Networks
from densetrack.plus.network import Features, Network, classify

# Only a mask whose log volume is this far below the median can be debris, unless the edge cuts it.
_SMALL = -1.1
# To lose a small cell is worse than to keep some debris.
_DEBRIS = 0.9
_UNPROVEN = 0.95
# Where volumes change by more than this from frame to frame, as in a tissue whose cells take
# over their neighbours' places, a sum of volumes proves nothing.
_MOST_NOISE = 0.11


def small_masks(context: Context) -> tuple[IntArray, Features]:
    rows = np.flatnonzero((context.scene.size < _SMALL) & (context.scene.margin > 0.01))
    source, target = (
        features.source_features(context, rows),
        features.target_features(context, rows),
    )
    return rows, source | {name: x for name, x in target.items() if name not in source}


def _probabilities(net: Network, described: Features) -> Array:
    return expit(classify(net, net.stack("in", described)).astype(float))


def choose_edits(context: Context, networks: Networks) -> Edits:
    """The likely readings, best first, as long as no mask is read in two ways."""
    offers = []
    for direction, name in SUSPECTS.items() if context.size_noise < _MOST_NOISE else ():
        suspects = Suspects(context, direction)
        split, join = _probabilities(networks[name], suspects.describe()).T
        # If something is surely wrong, even a doubtful reading is better than none.
        for k in np.flatnonzero(split + join > 0.5):
            splits = split[k] > join[k]
            run = suspects.singles if splits else suspects.pairs
            # Nothing but shapes speaks against a parting that lasts.
            if direction < 0 and run.beyond[0, k] < 0 and max(split[k], join[k]) < _UNPROVEN:
                continue
            rows = _rows(run, k, direction)
            offers.append(
                (max(split[k], join[k]), splits, rows, suspects.pair[:, k], suspects.single[k])
            )

    probability, relied_on = np.ones(len(context.scene)), set()
    edited: set[int] = set()
    found: dict[bool, list[IntArray]] = {
        True: [np.empty((3, 0), int)],
        False: [np.empty((2, 0), int)],
    }
    for p, splits, rows, pair, single in sorted(offers, key=lambda offer: -offer[0]):
        # The masks on the other side of the step must stay as they are, for now.
        changes, needs = set(rows.flat), set(pair) if splits else {single}
        if edited.isdisjoint(changes | needs) and changes.isdisjoint(relied_on):
            edited |= changes
            relied_on |= needs
            probability[rows] = p
            found[splits].append(
                np.vstack([rows[:1], pair[:, None].repeat(rows.shape[1], 1)]) if splits else rows
            )
    rows, described = small_masks(context)
    debris = rows[_probabilities(networks[DEBRIS], described)[:, 0] > _DEBRIS]
    debris = np.setdiff1d(debris, list(edited | relied_on))
    splits, errors = np.hstack(found[True]), len(found[True]) + len(found[False]) - 2
    return Edits(splits[0], splits[1:], np.hstack(found[False]), debris, probability, errors)


def _rows(run: Run, k: int, direction: int) -> IntArray:
    """(2, frames). A division that is seen early or late is moved by one frame at a time."""
    groups = run.groups[:, :, k]
    return groups[groups[:, 0] >= 0].T if direction > 0 or run.beyond[0, k] >= 0 else groups[:1].T
