"""A second look at the decision, knowing what it left over.

The joint decision has no event for a daughter whose sister is missing from the masks, and it cannot
know how rare cells without a past are in this movie.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from ctc_io.core.arrays import Array, BoolArray, IntArray
from densetrack.plus import events, features
from densetrack.plus.candidates import END, LINKS
from densetrack.plus.context import Context
from densetrack.plus.network import Features, Network, classify, prefixed
from densetrack.plus.passes import Scored, flat_daughters
from densetrack.plus.scene import chunks

_SOURCES = 3
_SURE, _SAME_SIZE = 0.999, 0.2
# A missing link costs 1.5 in the official measures, and a spurious one 1.
_WORTH_A_LINK = 0.4


@dataclass(eq=False)
class Links:
    """For each cell: where it comes from or -1, whether by a division, and how surely."""

    predecessor: IntArray
    born: BoolArray
    confidence: Array

    @classmethod
    def none(cls, n: int) -> "Links":
        return cls(np.full(n, -1), np.zeros(n, bool), np.zeros(n))

    @classmethod
    def chosen(cls, n: int, scored: Scored, choice: IntArray) -> "Links":
        links, each = cls.none(n), np.arange(len(choice))
        for target in scored.candidates.event_targets[:, each, choice]:
            real = target >= 0
            links.predecessor[target[real]] = scored.candidates.source[real]
            links.born[target[real]] = choice[real] >= LINKS
            links.confidence[target[real]] = scored.probability[each, choice][real]
        return links

    def count_successors(self) -> IntArray:
        return np.bincount(self.predecessor + 1, minlength=len(self.predecessor) + 1)[1:]


class Pairs:
    """The pairs that are looked at again: each single link, and the likeliest sources of each
    cell that was left without one."""

    def __init__(self, context: Context, scored: Scored, links: Links) -> None:
        self._context, self._links = context, links
        scene, found, predecessor = context.scene, scored.candidates, links.predecessor
        linked = np.flatnonzero(predecessor >= 0)
        count = links.count_successors()
        successor = np.full(len(scene), -1)
        successor[predecessor[linked]] = linked

        as_link = scored.probability[:, :LINKS].ravel()
        shares = np.tile(scored.probability[:, LINKS:END].ravel(), 2)
        as_daughter = np.bincount(flat_daughters(found.daughters).ravel(), shares, len(as_link))
        source, target = found.source.repeat(LINKS), found.target.ravel()
        possible = (target >= 0) & (count[source] < 2)
        free = np.flatnonzero(possible & (predecessor[target] < 0))
        free = free[np.lexsort((-(as_link + as_daughter)[free], target[free]))]
        rank = np.arange(len(free)) - np.searchsorted(target[free], target[free])
        made = np.flatnonzero(possible & (predecessor[target] == source))
        # A sure link to a cell of the same size needs no second look.
        change = scene.size[target[made]] - scene.size[source[made]] - context.growth[source[made]]
        made = made[(as_link[made] < _SURE) | (np.abs(change) > _SAME_SIZE)]
        pairs = np.append(made, free[rank < _SOURCES])

        self.source, self.target = source[pairs], target[pairs]
        self.is_made = np.arange(len(pairs)) < len(made)
        self.sister = np.where(self.is_made, -1, successor[self.source])
        """The cell that the source is linked to instead, or -1."""
        self._odds = {
            "link_odds": _odds(as_link[pairs]),
            "daughter_odds": _odds(as_daughter[pairs]),
            "end_odds": _odds(scored.probability[pairs // LINKS, END]),
            "own_odds": scored.log_odds[:, :LINKS].ravel()[pairs] / 4,
            "rank": np.append(np.zeros(len(made)), rank[rank < _SOURCES]),
        }
        inside = (scene.margin > 0.3) & (scene.frame > 0) & (scene.frame < scene.frame[-1])
        arrives, ends = predecessor < 0, count == 0
        left_over = {"arrival_rate": arrives, "end_rate": ends, "loose_rate": arrives & ends}
        self._statistics = {
            name: np.log((left[inside].sum() + 0.5) / (inside.sum() + 50) / 0.01) / 2
            for name, left in left_over.items()
        }
        self._ends, self._arrives = ends, arrives

    def describe(self, k: IntArray) -> Features:
        c, s, b = self._context, self._context.scene, self._context.belief
        i, j, has_sister = self.source[k], self.target[k], self.sister[k] >= 0
        sister = np.where(has_sister, self.sister[k], j)
        off_flow = s.position[:, j] - s.position[:, i] - c.flow.step[:, i]
        # A missing sister may have been merged into a cell nearby, which then swells.
        near = s.contacts[j]
        swelling = c.own_gain[b.previous[near]] * (b.previous[near] != near) - c.own_gain[near]
        own = {
            **{name: odds[k] for name, odds in self._odds.items()},
            **self._statistics,
            "is_made": self.is_made[k],
            "has_sister": has_sister,
            **events.change(c, i, j, off_flow, s.size[j] - s.size[i] - c.growth[i]),
            "swelling": swelling.max(axis=1) * 3,
            "contact_arrives": self._arrives[near].max(axis=1),
            "contact_ends": self._ends[s.contacts[i]].max(axis=1),
            "later_contact_arrives": self._arrives[s.contacts[b.next[0, j]]].max(axis=1),
            "contact_born": b.born[near].max(axis=1),
            "sister_odds": has_sister * _odds(self._links.confidence[sister]),
            "sister_gain": has_sister * (s.size[sister] - s.size[i] - c.growth[i]) * 5,
            "sister_size": has_sister * (s.size[sister] - s.size[j]) * 5,
            "sister_next_gain": has_sister * c.own_gain[sister] * 5,
            "sister_divides": has_sister * b.divides[sister] * 2,
        }
        rows = np.flatnonzero(has_sister)
        daughters = np.stack([j, sister])[:, rows, None]
        for name, values in events.division_features(c, i[rows], daughters).items():
            own[f"division.{name}"] = column = np.zeros(len(k), np.float32)
            column[rows, None] = values
        source, target = features.source_features(c, i), features.target_features(c, j)
        return own | prefixed("source", source) | prefixed("target", target)


def _odds(probability: Array) -> Array:
    return logit(np.clip(probability, 1e-6, 1 - 1e-6)) / 3


def review(pairs: Pairs, links: Links, net: Network) -> None:
    """Mark lone daughters, drop links that now look wrong, and attach cells that were left over."""
    if len(pairs.source) == 0:
        return
    described = map(pairs.describe, chunks(np.arange(len(pairs.source))))
    scores = [classify(net, net.stack("in", part)) for part in described]
    right, born = expit(np.concatenate(scores).astype(float)).T
    born = np.where(pairs.sister >= 0, 1, born)
    confidence = right * np.maximum(born, 1 - born)

    made, target = pairs.is_made, pairs.target
    links.born[target[made]], links.confidence[target[made]] = born[made] > 0.5, confidence[made]
    dropped = target[made & (right < _WORTH_A_LINK)]
    links.predecessor[dropped], links.born[dropped] = -1, False

    count = links.count_successors()
    offers = np.flatnonzero(~made & (right > _WORTH_A_LINK))
    for k in offers[np.argsort(-right[offers], kind="stable")]:
        i, j, sister = pairs.source[k], target[k], pairs.sister[k]
        # A second link also makes a division, so it must be more likely than not.
        divides = count[i] == 1 and right[k] > 0.5 and (sister >= 0 or born[k] > 0.5)
        if links.predecessor[j] < 0 and (count[i] == 0 or divides):
            links.predecessor[j], links.confidence[j] = i, confidence[k]
            links.born[j] = divides or (sister < 0 and born[k] > 0.5)
            if divides and sister >= 0:
                links.confidence[sister] = right[k]
            count[i] += 1
