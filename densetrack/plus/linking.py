"""From detections to a lineage: several passes, the joint decision, then bridges."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import expit

from ctc_io.arrays import Array, IntArray
from ctc_io.detections import Detections
from ctc_io.lineage import Lineage
from densetrack.plus.alignment import align
from densetrack.plus.belief import belief_from, first_belief
from densetrack.plus.bridges import choose_bridges, find_bridges
from densetrack.plus.context import Context
from densetrack.plus.decision import decide
from densetrack.plus.network import Network, score_bridges
from densetrack.plus.passes import Scored, run_pass
from densetrack.plus.scene import Scene

PASSES = ("first/", "second/", "third/")
"""The network of each pass. Each was trained on the beliefs of the one before."""
BRIDGE = "bridge/"


def first_context(scene: Scene) -> Context:
    aligned = align(scene)
    return Context(scene, aligned, first_belief(scene, aligned))


def next_context(context: Context, scored: Scored) -> Context:
    belief = belief_from(context.scene, scored.candidates, scored.probability)
    return Context(context.scene, context.aligned, belief)


def chosen_links(n: int, scored: Scored, choice: IntArray) -> tuple[IntArray, Array]:
    """Each cell's predecessor, and the probability of the event that gives it."""
    each = np.arange(len(choice))
    predecessor, confidence = np.full(n, -1), np.zeros(n)
    for target in scored.candidates.event_targets[:, each, choice]:
        real = target >= 0
        predecessor[target[real]] = scored.candidates.source[real]
        confidence[target[real]] = scored.probability[each, choice][real]
    return predecessor, confidence


def link(
    cells: Detections,
    shape: Sequence[int],
    spacing: Sequence[float],
    tensors: Mapping[str, Array],
    *,
    bridge: str = "missed",
) -> Lineage:
    """The lineage of cells that were measured in frames of this shape and spacing."""
    if len(cells) == 0:
        return Lineage.from_links(cells, [], [], confidence=[])
    scene = Scene(cells, shape, spacing)
    context = first_context(scene)
    predecessor, confidence = np.full(len(scene), -1), np.zeros(len(scene))
    if next(scene.linkable(), None):
        for name in PASSES:
            scored = run_pass(context, Network(tensors, name))
            context = next_context(context, scored)
        predecessor, confidence = chosen_links(len(scene), scored, decide(scored))
    if bridge != "none" and (bridges := find_bridges(context, predecessor)):
        probability = expit(score_bridges(Network(tensors, BRIDGE), bridges.features))
        taken = choose_bridges(bridges, probability[:, int(bridge == "missed")])
        predecessor[bridges.target[taken]] = bridges.source[taken]
        confidence[bridges.target[taken]] = probability[taken, 0]
    target = np.flatnonzero(predecessor >= 0)
    return Lineage.from_links(
        scene.cells, predecessor[target], target, confidence=confidence[target]
    )
