"""From detections to a lineage: several passes, the joint decision, its review, then bridges."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from ctc_io.core.detections import Detections
from ctc_io.core.lineage import Lineage
from densetrack.plus.alignment import align
from densetrack.plus.belief import belief_from, first_belief
from densetrack.plus.bridges import choose_bridges, find_bridges
from densetrack.plus.context import Context
from densetrack.plus.cuts import accept_cuts
from densetrack.plus.decision import decide
from densetrack.plus.model import BRIDGE, PASSES, REVIEW, Networks
from densetrack.plus.network import classify
from densetrack.plus.passes import Scored, run_pass
from densetrack.plus.review import Links, Pairs, review
from densetrack.plus.scene import Scene


def first_context(scene: Scene) -> Context:
    aligned = align(scene)
    return Context(scene, aligned, first_belief(scene, aligned))


def next_context(context: Context, scored: Scored) -> Context:
    belief = belief_from(context.scene, scored.candidates, scored.probability)
    return Context(context.scene, context.aligned, belief)


def decided(context: Context, scored: Scored, networks: Networks) -> Links:
    """The joint decision, reviewed if the model has a network for that."""
    links = Links.chosen(len(context.scene), scored, decide(scored))
    if REVIEW in networks:
        review(Pairs(context, scored, links), links, networks[REVIEW])
    return links


def link(
    cells: Detections,
    shape: Sequence[int],
    spacing: Sequence[float],
    networks: Networks,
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
            scored = run_pass(context, networks[name])
            context = next_context(context, scored)
        links = decided(context, scored, networks)
        accept_cuts(context, links)
    if bridge != "none" and (bridges := find_bridges(context, links.predecessor)):
        net = networks[BRIDGE]
        probability = expit(classify(net, net.stack("in", bridges.features)))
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
