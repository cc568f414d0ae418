"""Training the networks pass by pass, each on the beliefs that the one before really forms."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np
import torch

from ctc_io.core.arrays import Array
from ctc_io.errors import InputError
from ctc_io.tracker.example import Example
from densetrack.plus.bridges import find_bridges
from densetrack.plus.competition import compete
from densetrack.plus.context import Context
from densetrack.plus.linking import decided, first_context, next_context
from densetrack.plus.model import BRIDGE, PASSES, REVIEW, Networks
from densetrack.plus.network import (
    Features,
    Network,
    classifier_layers,
    classify,
    describe_targets,
    event_layers,
    new_layers,
    score_events,
)
from densetrack.plus.passes import Scored, find_blocks, run_pass
from densetrack.plus.review import Pairs
from densetrack.plus.training.batches import Batch, describe, join_batches, make_batches
from densetrack.plus.training.labels import Labels
from densetrack.plus.training.movies import TrainingMovies

log = logging.getLogger(__name__)

_Loss = Callable[[Network], torch.Tensor]

_BATCH_CELLS = 700
_BATCH_PAIRS = 512
# Each network starts from the one before, so the early ones need less.
_SHARE_OF_EPOCHS = (0.3, 0.4, 1.0)
_EPOCHS_PER_COPY = 2
_RATE_FRESH, _RATE_FINE = 4e-3, 5e-4


def train(examples: Sequence[Example], start: Networks | None, epochs: int, seed: int) -> Networks:
    """All networks: from nothing, or fine-tuned from those in `start`."""
    training = _Training(examples, start, epochs, seed)
    for name, share in zip(PASSES, _SHARE_OF_EPOCHS, strict=True):
        training.fit_pass(name, share)
    training.fit_classifiers()
    return training.networks


class _Training:
    def __init__(
        self, examples: Sequence[Example], start: Networks | None, epochs: int, seed: int
    ) -> None:
        self.rng, self.start, self.epochs = np.random.default_rng(seed), start, epochs
        self.movies = TrainingMovies(examples, self.rng, varied=start is None)
        self.rate = _RATE_FRESH if start is None else _RATE_FINE
        self.networks: dict[str, Network] = {}

    def _movies(self, passes: Sequence[str]) -> Iterator[tuple[Context, Labels, list[Scored]]]:
        """Each movie as these passes leave it."""
        for scene, labels in self.movies.draw():
            context, scored = first_context(scene), []
            for name in passes:
                scored = [run_pass(context, self.networks[name])]
                context = next_context(context, *scored)
            yield context, labels, scored

    def _batches(self, passes: Sequence[str], net: Network) -> list[Batch]:
        batches = [
            x
            for context, labels, _ in self._movies(passes)
            for x in make_batches(context, labels, net, self.rng)
            # With sparse labels, some batches know nothing.
            if (x.possible & ~x.allowed[:, :-1]).any() or not x.allowed[:, -1].all()
        ]
        if not batches:
            raise InputError(
                f"{self.movies.examples[0].name}: has no labelled link between cells that lie "
                "near each other in consecutive frames. Check that masks and reference belong "
                "together."
            )
        return batches

    def fit_pass(self, name: str, share: float) -> None:
        earlier = PASSES[: PASSES.index(name)]
        context, *_ = next(self._movies([]))
        features = describe(context, find_blocks(context)[0])
        if self.start is not None:
            net = self.start[name].extended(features)
        elif earlier:
            net = self.networks[earlier[-1]]
        else:
            net = self._new(event_layers(*map(len, features.values())), features)
        batches = self._batches(earlier, net)

        def endless() -> Iterator[Batch]:
            while True:
                for _ in range(_EPOCHS_PER_COPY):
                    yield from (batches[k] for k in self.rng.permutation(len(batches)))
                if self.movies.varied:
                    batches.clear()
                    batches.extend(self._batches(earlier, net))

        cells = sum(len(batch.source) for batch in batches)
        steps = 1 + int(share * self.epochs * max(cells / _BATCH_CELLS, 4))
        self.networks[name] = _descend(name, net, _event_losses(endless()), steps, self.rate)

    def fit_classifiers(self) -> None:
        copies = 1 + self.epochs // 6 * self.movies.varied
        movies = [movie for _ in range(copies) for movie in self._movies(PASSES)]
        described, answers = [], []
        for context, labels, (scored,) in movies:
            pairs = Pairs(context, scored, decided(context, scored, {}))
            described.append(pairs.describe(np.arange(len(pairs.source))))
            answers.append(labels.links(pairs.source, pairs.target))
        self._fit_classifier(REVIEW, described, answers, self.epochs / copies)

        described, answers = [], []
        for context, labels, (scored,) in movies:
            if bridges := find_bridges(
                context, decided(context, scored, self.networks).predecessor
            ):
                described.append(bridges.features)
                answers.append(labels.bridges(bridges.source, bridges.target))
        if self.start is None and not described:
            raise InputError(
                "The examples have no gaps to learn bridges from. Leave out fresh=true."
            )
        self._fit_classifier(BRIDGE, described, answers, 2 * self.epochs / copies)

    def _fit_classifier(
        self, name: str, described: list[Features], answers: list[Array], epochs: float
    ) -> None:
        """Learn from the answers that are not NaN."""
        count = sum(np.isfinite(part[:, 0]).sum() for part in answers)
        if self.start is None:
            net = self._new(classifier_layers(len(described[0])), {"in": described[0]})
        elif name not in self.start:
            return
        elif count < _BATCH_PAIRS:
            self.networks[name] = self.start[name]
            return
        else:
            net = self.start[name].extended({"in": described[0]})
        stacked = [net.stack("in", part).astype(np.float16) for part in described]
        x, y = (torch.from_numpy(np.concatenate(column)) for column in (stacked, answers))
        rows = np.flatnonzero(y[:, 0].isfinite())

        def loss(net: Network) -> torch.Tensor:
            batch = torch.from_numpy(self.rng.choice(rows, _BATCH_PAIRS))
            wanted = y[batch].float()
            return torch.nn.functional.binary_cross_entropy_with_logits(
                classify(net, x[batch].float()), wanted.nan_to_num(), wanted.isfinite().float()
            )

        steps = int(epochs * count / _BATCH_PAIRS) + 200 * (self.start is None) + 1
        self.networks[name] = _descend(name, net, [loss] * steps, steps, self.rate)

    def _new(self, sizes: Mapping[str, tuple[int, int]], reads: Mapping[str, Features]) -> Network:
        return Network(new_layers(sizes, self.rng), {k: list(names) for k, names in reads.items()})


def _event_losses(batches: Iterable[Batch]) -> Iterator[_Loss]:
    """One for each step: −log of the probability of each cell's allowed events."""
    parts: list[Batch] = []

    def loss(net: Network) -> torch.Tensor:
        source, target, link, division, possible, allowed, index, daughters = map(
            torch.from_numpy, join_batches(parts)
        )
        targets = describe_targets(net, target.float())[index]
        links, divisions = score_events(
            net, source.float(), targets, link.float(), division.float(), daughters
        )
        shares = compete(torch, links.double(), divisions.double(), possible, index, daughters)
        return -torch.log((torch.cat(shares, 1) * allowed).sum(1) + 1e-9).mean()

    for batch in batches:
        parts.append(batch)
        if sum(len(part.source) for part in parts) >= _BATCH_CELLS:
            yield loss
            parts.clear()


def _descend(
    name: str, start: Network, losses: Iterable[_Loss], steps: int, rate: float
) -> Network:
    """AdamW, with a rate that rises over the first twentieth of the steps and then falls to 0."""
    tensors = {key: torch.tensor(x, requires_grad=True) for key, x in start.tensors.items()}
    net = Network(tensors, start.inputs)
    parameters = list(net.tensors.values())
    optimiser = torch.optim.AdamW(parameters, betas=(0.9, 0.99), weight_decay=0.05, fused=True)
    recent = []
    for step, loss_of in zip(range(1, steps + 1), losses, strict=False):
        done = step / (steps + 1)
        optimiser.param_groups[0]["lr"] = rate * min(20 * done, 1 - done)
        optimiser.zero_grad()
        loss = loss_of(net)
        loss.backward()
        torch.nn.utils.clip_grad_norm_(parameters, 0.5)
        optimiser.step()
        recent.append(loss.item())
        if step == steps or len(recent) > max(steps / 5, 100):
            log.info("%s, step %d of %d: loss %.4f", name, step, steps, np.mean(recent))
            recent.clear()
    return Network({key: x.detach().numpy() for key, x in tensors.items()}, start.inputs)
