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
from densetrack.plus.linking import BRIDGE, PASSES, REVIEW, decided, first_context, next_context
from densetrack.plus.network import (
    Network,
    classifier_layers,
    classify,
    describe_targets,
    event_layers,
    new_layers,
    score_events,
)
from densetrack.plus.passes import Scored, run_pass
from densetrack.plus.review import Doubts
from densetrack.plus.training.labels import Labels
from densetrack.plus.training.lessons import Lesson, join_lessons, make_lessons
from densetrack.plus.training.material import Material

log = logging.getLogger(__name__)

Tensors = dict[str, Array]
_Loss = Callable[[Network], torch.Tensor]

_BATCH_CELLS = 700
_BATCH_PAIRS = 512
# Each network starts from the one before, so the early ones need less.
_SHARE_OF_EPOCHS = (0.3, 0.4, 1.0)
_EPOCHS_PER_COPY = 2
_RATE_FRESH, _RATE_FINE = 4e-3, 5e-4


def train(
    examples: Sequence[Example], start: Mapping[str, Array] | None, epochs: int, seed: int
) -> Tensors:
    """All networks: from nothing, or fine-tuned from the tensors in `start`."""
    training = _Training(examples, start, epochs, seed)
    for name, share in zip(PASSES, _SHARE_OF_EPOCHS, strict=True):
        training.fit_pass(name, share)
    training.fit_classifiers()
    return training.tensors


class _Training:
    def __init__(
        self, examples: Sequence[Example], start: Mapping[str, Array] | None, epochs: int, seed: int
    ) -> None:
        self.rng, self.start, self.epochs = np.random.default_rng(seed), start, epochs
        self.material = Material(examples, self.rng, varied=start is None)
        self.rate = _RATE_FRESH if start is None else _RATE_FINE
        self.tensors: Tensors = {}

    def _movies(self, passes: Sequence[str]) -> Iterator[tuple[Context, Labels, list[Scored]]]:
        """Each movie as these passes leave it."""
        for scene, labels in self.material.draw():
            context, scored = first_context(scene), []
            for name in passes:
                scored = [run_pass(context, Network(self.tensors, name))]
                context = next_context(context, *scored)
            yield context, labels, scored

    def _lessons(self, passes: Sequence[str]) -> list[Lesson]:
        lessons = [
            x
            for context, labels, _ in self._movies(passes)
            for x in make_lessons(context, labels, self.rng)
            # With sparse labels, some lessons know nothing.
            if (x.possible & ~x.allowed[:, :-1]).any() or not x.allowed[:, -1].all()
        ]
        if not lessons:
            raise InputError(
                f"{self.material.examples[0].name}: has no labelled link between cells that lie "
                "near each other in consecutive frames. Check that masks and reference belong "
                "together."
            )
        return lessons

    def fit_pass(self, name: str, share: float) -> None:
        earlier = PASSES[: PASSES.index(name)]
        lessons = self._lessons(earlier)
        if self.start is not None:
            layers = Network(self.start, name).tensors
        elif earlier:
            layers = Network(self.tensors, earlier[-1]).tensors
        else:
            layers = new_layers(event_layers(*(x.shape[-1] for x in lessons[0][:4])), self.rng)

        def endless() -> Iterator[Lesson]:
            while True:
                for _ in range(_EPOCHS_PER_COPY):
                    yield from (lessons[k] for k in self.rng.permutation(len(lessons)))
                if self.material.varied:
                    lessons.clear()
                    lessons.extend(self._lessons(earlier))

        cells = sum(len(lesson.source) for lesson in lessons)
        steps = 1 + int(share * self.epochs * max(cells / _BATCH_CELLS, 4))
        self._keep(name, _descend(name, layers, _event_losses(endless()), steps, self.rate))

    def fit_classifiers(self) -> None:
        copies = 1 + self.epochs // 6 * self.material.varied
        movies = [movie for _ in range(copies) for movie in self._movies(PASSES)]
        described, answers = [], []
        for context, labels, (scored,) in movies:
            doubts = Doubts(context, scored, decided(context, scored, {}))
            described.append(doubts.describe(np.arange(len(doubts.source))).astype(np.float16))
            answers.append(labels.links(doubts.source, doubts.target))
        self._fit_classifier(REVIEW, described, answers, self.epochs / copies)

        described, answers = [], []
        for context, labels, (scored,) in movies:
            if bridges := find_bridges(context, decided(context, scored, self.tensors).predecessor):
                described.append(bridges.features)
                answers.append(labels.bridges(bridges.source, bridges.target))
        if self.start is None and not described:
            raise InputError(
                "The examples have no gaps to learn bridges from. Leave out fresh=true."
            )
        self._fit_classifier(BRIDGE, described, answers, 2 * self.epochs / copies)

    def _fit_classifier(
        self, name: str, described: list[Array], answers: list[Array], epochs: float
    ) -> None:
        """Learn from the answers that are not NaN."""
        count = sum(np.isfinite(part[:, 0]).sum() for part in answers)
        if self.start is not None:
            layers = Network(self.start, name).tensors
            if count < _BATCH_PAIRS or not layers:
                return self._keep(name, layers)
        else:
            layers = new_layers(classifier_layers(described[0].shape[1]), self.rng)
        x, y = (torch.from_numpy(np.concatenate(column)) for column in (described, answers))
        rows = np.flatnonzero(y[:, 0].isfinite())

        def loss(net: Network) -> torch.Tensor:
            batch = torch.from_numpy(self.rng.choice(rows, _BATCH_PAIRS))
            wanted = y[batch].float()
            return torch.nn.functional.binary_cross_entropy_with_logits(
                classify(net, x[batch].float()), wanted.nan_to_num(), wanted.isfinite().float()
            )

        steps = int(epochs * count / _BATCH_PAIRS) + 200 * (self.start is None) + 1
        return self._keep(name, _descend(name, layers, [loss] * steps, steps, self.rate))

    def _keep(self, name: str, layers: Tensors) -> None:
        self.tensors |= {name + key: value for key, value in layers.items()}


def _event_losses(lessons: Iterable[Lesson]) -> Iterator[_Loss]:
    """One for each batch: −log of the probability of each cell's allowed events."""
    batch: list[Lesson] = []

    def loss(net: Network) -> torch.Tensor:
        source, target, link, division, possible, allowed, index, daughters = map(
            torch.from_numpy, join_lessons(batch)
        )
        targets = describe_targets(net, target.float())[index]
        links, divisions = score_events(
            net, source.float(), targets, link.float(), division.float(), daughters
        )
        shares = compete(torch, links.double(), divisions.double(), possible, index, daughters)
        return -torch.log((torch.cat(shares, 1) * allowed).sum(1) + 1e-9).mean()

    for lesson in lessons:
        batch.append(lesson)
        if sum(len(part.source) for part in batch) >= _BATCH_CELLS:
            yield loss
            batch.clear()


def _descend(
    name: str, layers: Tensors, losses: Iterable[_Loss], steps: int, rate: float
) -> Tensors:
    """AdamW, with a rate that rises over the first twentieth of the steps and then falls to 0."""
    net = Network({k: torch.tensor(v, requires_grad=True) for k, v in layers.items()}, "")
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
            log.info(
                "%s step %d of %d: loss %.4f", name.replace("/", ","), step, steps, np.mean(recent)
            )
            recent.clear()
    return {key: value.detach().numpy() for key, value in net.tensors.items()}
