"""From masks to linked cells: passes, mending, the joint decision, its review, then bridges."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ctc_io.core.arrays import Array
from ctc_io.core.detections import Detections
from densetrack.plus.alignment import align
from densetrack.plus.belief import belief_from, first_belief
from densetrack.plus.bridges import choose_bridges, find_bridges
from densetrack.plus.context import Context
from densetrack.plus.cuts import accept_cuts, divide_once
from densetrack.plus.decision import decide
from densetrack.plus.flow import Flow
from densetrack.plus.mending.cells import Edits, Inferred
from densetrack.plus.mending.choice import choose_edits
from densetrack.plus.model import BRIDGE, PASSES, REVIEW, Networks
from densetrack.plus.network import Network, classify
from densetrack.plus.passes import Scored, run_pass
from densetrack.plus.review import Links, Pairs, review
from densetrack.plus.scene import NEIGHBOURS, Scene

_MENDINGS = 3
_LAST_PASSES = 4
# Rounds go on while they change more than this share of the cells.
_FEW = 0.0005
# Edits stand if they tie up this many loose ends for each error that they claim to mend.
_EXPLAINED = 0.5


@dataclass(frozen=True, eq=False)
class State:
    """What is believed after some passes."""

    context: Context
    scored: Scored | None = None

    @classmethod
    def first(cls, scene: Scene) -> "State":
        aligned = align(scene)
        return cls(Context(scene, aligned, first_belief(scene, aligned)))

    @classmethod
    def of(
        cls, scene: Scene, aligned: Array, scored: Scored, earlier: Flow | None = None
    ) -> "State":
        belief = belief_from(scene, scored.candidates, scored.probability)
        return cls(Context(scene, aligned, belief, earlier), scored)

    @property
    def loose_ends(self) -> Array:
        """For each cell, the expected number of tracks that begin or end in it without cause."""
        belief = self.context.belief
        return belief.ends + belief.arrives * (self.context.scene.frame > 0)

    def after(self, net: Network) -> "State":
        context = self.context
        scored = run_pass(context, net, self.scored)
        if scored is self.scored:
            return self
        return State.of(context.scene, context.aligned, scored, context.flow)

    def decided(self, networks: Networks) -> Links:
        """The joint decision, reviewed if there is a network for that."""
        links = Links.none(len(self.context.scene))
        if (scored := self.scored) is not None:
            links = Links.chosen(len(self.context.scene), scored, decide(scored))
            # A review would link cells across each other in a channel.
            if REVIEW in networks and self.context.scene.line is None:
                review(Pairs(self.context, scored, links), links, networks[REVIEW])
        return links


def link(
    masks: Detections,
    shape: Sequence[int],
    spacing: Sequence[float],
    networks: Networks,
    *,
    bridge: str = "missed",
) -> tuple[Inferred, Links]:
    """The cells behind masks that were measured in frames of this shape and spacing, linked."""
    inferred, state = believe(masks, shape, spacing, networks)
    return inferred, conclude(state, networks, bridge)


def believe(
    masks: Detections, shape: Sequence[int], spacing: Sequence[float], networks: Networks
) -> tuple[Inferred, State]:
    """The cells behind the masks, and the probability of each of their events."""
    inferred = Inferred.from_masks(masks, shape, spacing)
    state = State.first(Scene(inferred.cells, shape, spacing))
    if len(state.context.scene.sources):
        first, second, third = (networks[name] for name in PASSES)
        state = state.after(first).after(second)
        for _ in range(_MENDINGS):
            if not (edits := choose_edits(state.context, networks)):
                break
            edited, after = _edited(inferred, state, edits, shape, spacing)
            after = after.after(second)
            loose = np.delete(state.loose_ends, edits.debris).sum() - after.loose_ends.sum()
            if edits.errors and loose < _EXPLAINED * edits.errors:
                break  # These cells are unlike those that the networks know.
            inferred, state = edited, after
            if len(edits) < _FEW * len(masks):
                break
        for _ in range(_LAST_PASSES):
            before, state = state.context.belief.next, state.after(third)
            if np.mean(before[0] != state.context.belief.next[0]) < 10 * _FEW:
                break
    return inferred, state


def conclude(state: State, networks: Networks, bridge: str) -> Links:
    """The decision, and then the bridges."""
    links = state.decided(networks)
    divide_once(state.context, links)
    accept_cuts(state.context, links)
    if bridge != "none" and (bridges := find_bridges(state.context, links.predecessor)):
        net = networks[BRIDGE]
        probability = expit(classify(net, net.stack("in", bridges.features)))
        taken = choose_bridges(bridges, probability[:, int(bridge == "missed")])
        links.predecessor[bridges.target[taken]] = bridges.source[taken]
        links.confidence[bridges.target[taken]] = probability[taken, 0]
    return links


def _edited(
    inferred: Inferred, state: State, edits: Edits, shape: Sequence[int], spacing: Sequence[float]
) -> tuple[Inferred, State]:
    """The cells after the edits, with all that was found about the others."""
    assert state.scored is not None
    edited, origin = inferred.edited(edits)
    same = np.flatnonzero(edited.cells.volume == inferred.cells.volume[origin])
    # One more than there are rows, so that -1 stays -1.
    new_row = np.full(len(inferred.cells) + 1, -1)
    new_row[origin[same]] = same
    known = np.full((len(origin), NEIGHBOURS), -1)
    known[same] = new_row[state.context.scene.neighbours[origin[same]]]
    scene = Scene(edited.cells, shape, spacing, known)
    scored = state.scored.renumbered(new_row, scene)
    flow = state.context.flow.renumbered(origin, same)
    return edited, State.of(scene, state.context.aligned[:, origin], scored, flow)
