"""One pass over a movie: find candidates, score them, and let them compete."""

from dataclasses import dataclass

import numpy as np

from ctc_io.core.arrays import Array, IntArray
from densetrack.plus import features
from densetrack.plus.candidates import LINKS, Candidates, find_candidates
from densetrack.plus.competition import compete
from densetrack.plus.context import Context
from densetrack.plus.network import Network, describe_targets, score_events
from densetrack.plus.scene import chunks

# Small frames are taken together, since each NumPy call has a fixed cost.
_BLOCK = 1500


@dataclass(frozen=True, eq=False)
class Block:
    """The candidates of some consecutive frames, and the rows that they can lead to."""

    candidates: Candidates
    targets: IntArray

    @property
    def target_index(self) -> IntArray:
        """Each link's target as an index into `targets`. Padding points to the first."""
        return np.maximum(self.candidates.target - self.targets[0], 0)


def find_blocks(context: Context, size: int = _BLOCK) -> list[Block]:
    scene, blocks, parts = context.scene, [], []
    frames = list(scene.linkable())
    for t, frame in frames:
        for rows in chunks(frame):
            flow, growth = context.flow.step[:, rows], context.growth[rows]
            parts.append(find_candidates(scene, t, rows, flow, growth))
        if frame[-1] - parts[0].source[0] >= size or t == frames[-1][0]:
            joined, parts = Candidates.join(parts), []
            low, high = joined.target[joined.target >= 0].min(), joined.target.max()
            blocks.append(Block(joined, np.arange(low, high + 1)))
    return blocks


def flat_daughters(daughters: IntArray) -> IntArray:
    return daughters + LINKS * np.arange(daughters.shape[1])[:, None]


@dataclass(frozen=True, eq=False)
class Scored:
    candidates: Candidates
    log_odds: Array
    """(sources, END): each link and division on its own."""
    probability: Array
    """(sources, END + 1): each event, given all the others."""


def run_pass(context: Context, net: Network) -> Scored:
    blocks = find_blocks(context)
    log_odds, probability = zip(*(_score(context, net, block) for block in blocks), strict=True)
    joined = Candidates.join([block.candidates for block in blocks])
    return Scored(joined, np.concatenate(log_odds), np.concatenate(probability))


def _score(context: Context, net: Network, block: Block) -> tuple[Array, Array]:
    found, index = block.candidates, block.target_index
    described = np.concatenate(
        [
            describe_targets(net, net.stack("target", features.target_features(context, j)))
            for j in chunks(block.targets)
        ]
    )
    daughter_rows, scores = found.daughter_rows, []
    for k in chunks(np.arange(len(found.source))):
        rows = found.source[k]
        scored = score_events(
            net,
            net.stack("source", features.source_features(context, rows)),
            described[index[k]],
            net.stack("link", features.link_features(context, rows, found.target[k])),
            net.stack("division", features.division_features(context, rows, daughter_rows[:, k])),
            flat_daughters(found.daughters[:, k]),
        )
        scores.append(np.hstack(scored))
    log_odds = np.concatenate(scores)
    links, divisions = np.split(log_odds.astype(float), [LINKS], axis=1)
    shares = compete(np, links, divisions, found.possible, index, flat_daughters(found.daughters))
    return log_odds, np.hstack(shares).astype(np.float32)
