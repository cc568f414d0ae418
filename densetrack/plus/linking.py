"""From detections to a lineage: several passes, the joint decision, its review, then bridges."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import expit

from ctc_io.core.arrays import Array
from ctc_io.core.detections import Detections
from ctc_io.core.lineage import Lineage
from densetrack.plus.alignment import align
from densetrack.plus.belief import belief_from, first_belief
from densetrack.plus.bridges import choose_bridges, find_bridges
from densetrack.plus.context import Context
from densetrack.plus.cuts import accept_cuts
from densetrack.plus.decision import decide
from densetrack.plus.network import Network, classify
from densetrack.plus.passes import Scored, run_pass
from densetrack.plus.review import Doubts, Links, review
from densetrack.plus.scene import Scene

PASSES = ("first/", "second/", "third/")
"""The network of each pass. Each was trained on the beliefs of the one before."""
REVIEW, BRIDGE = "review/", "bridge/"


def first_context(scene: Scene) -> Context:
    aligned = align(scene)
    return Context(scene, aligned, first_belief(scene, aligned))


def next_context(context: Context, scored: Scored) -> Context:
    belief = belief_from(context.scene, scored.candidates, scored.probability)
    return Context(context.scene, context.aligned, belief)


def decided(context: Context, scored: Scored, tensors: Mapping[str, Array]) -> Links:
    """The joint decision, reviewed if the model has a network for that."""
    links = Links.chosen(len(context.scene), scored, decide(scored))
    if (net := Network(tensors, REVIEW)).tensors:
        review(Doubts(context, scored, links), links, net)
    return links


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
    links = Links.none(len(scene))
    if next(scene.linkable(), None):
        for name in PASSES:
            scored = run_pass(context, Network(tensors, name))
            context = next_context(context, scored)
        links = decided(context, scored, tensors)
        accept_cuts(context, links)
    if bridge != "none" and (bridges := find_bridges(context, links.predecessor)):
        probability = expit(classify(Network(tensors, BRIDGE), bridges.features))
        taken = choose_bridges(bridges, probability[:, int(bridge == "missed")])
        links.predecessor[bridges.target[taken]] = bridges.source[taken]
        links.confidence[bridges.target[taken]] = probability[taken, 0]
    target = np.flatnonzero(links.predecessor >= 0)
    return Lineage.from_links(
        scene.cells,
        links.predecessor[target],
        target,
        parent=links.born[target],
        confidence=links.confidence[target],
    )
