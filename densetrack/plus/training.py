"""Training the networks pass by pass, each on the beliefs that the one before really forms."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np
import torch

from ctc_io.arrays import Array
from ctc_io.errors import InputError
from ctc_io.example import Example
from densetrack.plus.bridges import find_bridges
from densetrack.plus.competition import compete
from densetrack.plus.context import Context
from densetrack.plus.decision import decide
from densetrack.plus.labels import Labels
from densetrack.plus.lessons import Lesson, join_lessons, make_lessons
from densetrack.plus.linking import BRIDGE, PASSES, chosen_links, first_context, next_context
from densetrack.plus.network import (
    Network,
    bridge_layers,
    describe_targets,
    event_layers,
    new_layers,
    score_bridges,
    score_events,
)
from densetrack.plus.passes import run_pass
from densetrack.plus.scene import Scene
from densetrack.plus.variants import disturb

log = logging.getLogger(__name__)

Tensors = dict[str, Array]

_BATCH_CELLS = 700
_BATCH_BRIDGES = 512
# Each network starts from the one before, so the early ones need less.
_SHARE_OF_EPOCHS = (0.3, 0.4, 1.0)
_RATE_FRESH, _RATE_FINE = 4e-3, 5e-4


def train(
    examples: Sequence[Example], start: Mapping[str, Array] | None, epochs: int, seed: int
) -> Tensors:
    """All networks: from nothing, or fine-tuned from the tensors in `start`."""
    rng = np.random.default_rng(seed)
    movies = list(_movies(examples, rng, disturbed=start is None))
    if not movies:
        raise InputError(
            f"{examples[0].name}: has no two frames in a row with cells to learn from."
        )
    rate = _RATE_FRESH if start is None else _RATE_FINE
    tensors: Tensors = {}
    layers: Tensors = {}
    for name, share in zip(PASSES, _SHARE_OF_EPOCHS, strict=True):
        lessons = [lesson for movie in movies for lesson in make_lessons(*movie, rng)]
        # With sparse labels, some lessons know nothing.
        lessons = [
            x
            for x in lessons
            if (x.possible & ~x.allowed[:, :-1]).any() or not x.allowed[:, -1].all()
        ]
        if start is not None:
            layers = Network(start, name).tensors
        elif not layers:
            layers = new_layers(event_layers(*(x.shape[-1] for x in lessons[0][:4])), rng)
        cells = sum(len(lesson.source) for lesson in lessons)
        steps = 1 + int(share * epochs * max(cells / _BATCH_CELLS, 4))
        layers = _descend(name, layers, _event_losses(lessons, rng), steps, rate)
        tensors |= {name + key: value for key, value in layers.items()}
        del lessons
        scored = [run_pass(context, Network(tensors, name)) for context, _ in movies]
        movies = [(next_context(c, s), truth) for (c, truth), s in zip(movies, scored, strict=True)]

    described, right = [], []
    for (context, labels), events in zip(movies, scored, strict=True):
        predecessor, _ = chosen_links(len(context.scene), events, decide(events))
        if bridges := find_bridges(context, predecessor):
            judged, true = labels.bridges(bridges.source, bridges.target)
            described.append(bridges.features[judged])
            right.append(true[judged])
    layers = _fit_bridges(described, right, start, epochs, rng)
    return tensors | {BRIDGE + key: value for key, value in layers.items()}


def _movies(
    examples: Sequence[Example], rng: np.random.Generator, *, disturbed: bool
) -> Iterator[tuple[Context, Labels]]:
    for example in examples:
        movie, labels = example.movie, Labels(example)
        if not np.any(np.diff(movie.detections.frame) == 1):
            continue
        copies = [disturb(movie.detections, example.lineage, rng)] if disturbed else []
        for cells in (movie.detections, *copies):
            yield first_context(Scene(cells, movie.shape, movie.spacing)), labels


_Loss = Callable[[Network], torch.Tensor]


def _event_losses(lessons: Sequence[Lesson], rng: np.random.Generator) -> Iterator[_Loss]:
    """Endless batches. The loss is −log of the probability of each cell's allowed events."""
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

    while True:
        for k in rng.permutation(len(lessons)):
            batch.append(lessons[k])
            if sum(len(lesson.source) for lesson in batch) >= _BATCH_CELLS:
                yield loss
                batch.clear()


def _fit_bridges(
    described: list[Array],
    right: list[Array],
    start: Mapping[str, Array] | None,
    epochs: int,
    rng: np.random.Generator,
) -> Tensors:
    count = sum(map(len, right))
    if start is not None and count < _BATCH_BRIDGES:
        return Network(start, BRIDGE).tensors
    if count == 0:
        raise InputError("The examples have no gaps to learn bridges from. Leave out fresh=true.")
    x, y = (torch.from_numpy(np.concatenate(column)).float() for column in (described, right))

    def loss(net: Network) -> torch.Tensor:
        batch = torch.from_numpy(rng.integers(count, size=_BATCH_BRIDGES))
        return torch.nn.functional.binary_cross_entropy_with_logits(
            score_bridges(net, x[batch]), y[batch]
        )

    steps = 1 + 2 * epochs * count // _BATCH_BRIDGES
    if start is None:
        return _descend(
            BRIDGE, new_layers(bridge_layers(x.shape[1]), rng), [loss] * steps, steps, _RATE_FRESH
        )
    return _descend(BRIDGE, Network(start, BRIDGE).tensors, [loss] * steps, steps, _RATE_FINE)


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
