"""Training the network on windows of true lineages, with early stopping."""

import logging
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ctc_baselines.gnn.graph import Links, build_graph, candidates
from ctc_baselines.gnn.network import Network
from ctc_baselines.gnn.settings import GnnSettings
from ctc_io.core.arrays import BoolArray, FloatArray
from ctc_io.core.detections import Detections
from ctc_io.errors import InputError
from ctc_io.tracker.example import Example

log = logging.getLogger(__name__)

# A crowded window is cut down to one neighbourhood, for more steps in the same time.
_STEP_EDGES = 1500
_LEARNING_RATE = 1e-3
_WEIGHT_DECAY = 1e-5


@dataclass(frozen=True, eq=False)
class Labelled:
    """Candidate links, and which of them continue a track. A link to a daughter does not."""

    cells: Detections
    links: Links
    positive: BoolArray
    missed: int
    """How many true links within tracks are not among the candidates."""

    @classmethod
    def from_example(cls, example: Example, k: int) -> "Labelled":
        cells, truth = example.movie.detections, example.lineage
        source, target = candidates(cells, k)
        before = np.where(truth.parent_link, -1, truth.predecessor)
        positive = before[target] == source
        return cls(cells, (source, target), positive, int(np.sum(before >= 0) - positive.sum()))


def train(
    examples: Sequence[Example], settings: GnnSettings, seed: int
) -> tuple[Network, dict[str, Any]]:
    """The network of the epoch with the best held-out accuracy, and the record of its training."""
    labelled = [Labelled.from_example(example, settings.neighbours) for example in examples]
    usable = [sequence for sequence in labelled if sequence.positive.any()]
    if not usable:
        raise InputError(
            f"{examples[0].name}: has no cell that continues into the next frame among its "
            f"{settings.neighbours} nearest. Give longer tracks, or raise the setting neighbours."
        )
    rng = np.random.default_rng(seed)
    order = rng.permutation(len(usable))
    n_held = max(len(usable) // 6, 1)
    held_out = [usable[i] for i in order[:n_held]]
    # A lone sequence has to serve for both.
    training = [usable[i] for i in order[n_held:]] or held_out

    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        network = Network(usable[0].cells.ndim, settings.dropout)
        optimiser = torch.optim.Adam(
            network.parameters(), _LEARNING_RATE, weight_decay=_WEIGHT_DECAY, fused=True
        )
        schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, settings.max_epochs)
        accuracies: list[float] = []
        for epoch in range(settings.max_epochs):
            _run_epoch(network, optimiser, training, settings, rng)
            schedule.step()
            accuracies.append(_accuracy(network, held_out, settings.window))
            log.info("gnn, epoch %d: held-out accuracy %.4f", epoch + 1, accuracies[-1])
            since_best = epoch - int(np.argmax(accuracies))
            if since_best == 0:
                best = deepcopy(network.state_dict())
            elif since_best >= settings.patience:
                break
    network.load_state_dict(best)
    found = sum(int(sequence.positive.sum()) for sequence in labelled)
    return network, {
        "candidate_recall": found / (found + sum(sequence.missed for sequence in labelled)),
        "held_out": [e.name for e, s in zip(examples, labelled, strict=True) if s in held_out],
        "held_out_accuracy": accuracies,
    }


def balanced_loss(logits: Tensor, positive: BoolArray) -> Tensor:
    """Binary cross-entropy, with positives weighted by the ratio of negatives to positives."""
    weight = max(int(np.sum(~positive)), 1) / max(int(np.sum(positive)), 1)
    return torch.nn.functional.binary_cross_entropy_with_logits(
        logits, torch.from_numpy(positive).to(logits.dtype), pos_weight=torch.tensor(weight)
    )


def _run_epoch(
    network: Network,
    optimiser: torch.optim.Optimizer,
    sequences: Sequence[Labelled],
    settings: GnnSettings,
    rng: np.random.Generator,
) -> None:
    network.train()
    seen = 0
    while seen < settings.epoch_edges:
        sequence = sequences[int(rng.integers(len(sequences)))]
        cells, (source, target) = sequence.cells, sequence.links
        centre = rng.choice(source)
        lag = cells.frame[source] - cells.frame[centre] + rng.integers(settings.window - 1)
        inside = np.flatnonzero((lag >= 0) & (lag < settings.window - 1))
        distance = np.linalg.norm(cells.centroid[source[inside]] - cells.centroid[centre], axis=1)
        chosen = inside[np.argsort(distance, kind="stable")[:_STEP_EDGES]]
        graph = build_graph(cells, (source[chosen], target[chosen]), _random_turn(cells.ndim, rng))
        optimiser.zero_grad()
        balanced_loss(network(graph), sequence.positive[chosen]).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0, foreach=True)
        optimiser.step()
        # A step has a cost of its own, so tiny graphs must not make an epoch endless.
        seen += max(len(chosen), _STEP_EDGES // 2)


def _random_turn(ndim: int, rng: np.random.Generator) -> FloatArray:
    """Mirror y and x, and perhaps swap them. z stays, as colonies grow upwards."""
    turn = np.eye(ndim)
    turn[-2:] = rng.permutation(turn[-2:]) * rng.choice([-1, 1], (2, 1))
    return turn


def _accuracy(network: Network, sequences: Sequence[Labelled], window: int) -> float:
    right = [(network.logits(s.cells, s.links, window) > 0) == s.positive for s in sequences]
    return float(np.concatenate(right).mean())
