"""Training the networks pass by pass, each on the beliefs that the one before really forms."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np
import torch

from ctc_io.core.arrays import Array
from ctc_io.errors import InputError
from ctc_io.tracker.example import Example
from densetrack.plus.bridges import find_bridges
from densetrack.plus.linking import State
from densetrack.plus.mending.choice import small_masks
from densetrack.plus.mending.suspects import Suspects
from densetrack.plus.model import BRIDGE, DEBRIS, PASSES, REVIEW, SUSPECTS, Networks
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
from densetrack.plus.passes import candidates_of
from densetrack.plus.review import Pairs
from densetrack.plus.training.batches import Batch, blurred, describe, join_batches, make_batches
from densetrack.plus.training.competition import compete
from densetrack.plus.training.labels import Labels
from densetrack.plus.training.movies import TrainingMovies

log = logging.getLogger(__name__)

_Loss = Callable[[Network], torch.Tensor]

_BATCH_CELLS = 700
_BATCH_PAIRS = 512
_FEWEST_ERRORS = 50
# Each network starts from the one before, so the early ones need less.
_SHARE_OF_EPOCHS = dict(zip(PASSES, (0.4, 0.6, 1.0), strict=True))
# The share of copies with segmentation errors. The last pass comes after most are mended.
_FLAWED = dict(zip(PASSES, (0.6, 0.6, 0.4), strict=True))
# The earlier passes settle most cells, so they must be the most versatile.
_RECALLED = dict(zip(PASSES, (0.5, 0.35, 0.2), strict=True))
_EPOCHS_PER_COPY = 3
_RATE_FRESH, _RATE_VARIED, _RATE_FINE = 4e-3, 2.5e-3, 5e-4


def train(
    examples: Sequence[Example],
    start: Networks | None,
    epochs: int,
    seed: int,
    *,
    varied: bool,
    only_mending: bool,
) -> Networks:
    """All networks: from nothing, or trained on from those in `start`."""
    training = _Training(examples, start or {}, epochs, seed, varied)
    if only_mending:
        training.fit_mending()
        return training.networks
    for name in PASSES:
        training.fit_pass(name)
    training.fit_mending()
    training.fit_review_and_bridges()
    for name in PASSES if start and varied else ():
        training.recall(name)
    return training.networks


class _Training:
    def __init__(
        self, examples: Sequence[Example], start: Networks, epochs: int, seed: int, varied: bool
    ) -> None:
        self.rng, self.start, self.epochs = np.random.default_rng(seed), start, epochs
        self.movies = TrainingMovies(examples, self.rng, varied=varied)
        self.rate = _RATE_FRESH if not start else _RATE_VARIED if varied else _RATE_FINE
        self.networks = dict(start)

    def _states(
        self, passes: Sequence[str], flawed: float, copies: int = 1
    ) -> Iterator[tuple[State, Labels]]:
        """Each movie as these passes leave it."""
        for _ in range(copies if self.movies.varied else 1):
            for scene, labels in self.movies.draw(flawed):
                state = State.first(scene)
                for name in passes:
                    state = state.after(self.networks[name])
                yield state, labels

    def fit_pass(self, name: str) -> None:
        earlier = PASSES[: PASSES.index(name)]
        context = next(self._states([], 0))[0].context
        features = describe(context, candidates_of(context, context.scene.sources[:1]))
        if self.start:
            net = self.start[name].extended(features)
        elif earlier:
            net = self.networks[earlier[-1]]
        else:
            net = self._new(event_layers(*map(len, features.values())), features)

        def drawn() -> list[Batch]:
            states = self._states(earlier, _FLAWED[name])
            return [
                x for state, labels in states for x in make_batches(state, labels, net, self.rng)
            ]

        def endless(batches: list[Batch]) -> Iterator[Batch]:
            while True:
                for _ in range(_EPOCHS_PER_COPY):
                    yield from (batches[k] for k in self.rng.permutation(len(batches)))
                if self.movies.varied:
                    batches[:] = drawn() or batches

        self.networks[name] = net
        if batches := drawn():
            cells = sum(len(batch.source) for batch in batches)
            steps = 1 + int(_SHARE_OF_EPOCHS[name] * self.epochs * max(cells / _BATCH_CELLS, 4))
            self.networks[name] = _descend(
                name, net, _event_losses(endless(batches)), steps, self.rate
            )
        elif not earlier:
            raise InputError(
                f"{self.movies.examples[0].name}: has no labelled link between cells that lie "
                "near each other in consecutive frames. Check that masks and reference belong "
                "together."
            )

    def recall(self, name: str) -> None:
        """Move a pass's weights part of the way back, which keeps what the new movies lack."""
        net, share = self.networks[name], _RECALLED[name]
        start = self.start[name].extended({k: dict.fromkeys(x) for k, x in net.inputs.items()})
        tensors = {key: x + share * (start.tensors[key] - x) for key, x in net.tensors.items()}
        self.networks[name] = Network(tensors, net.inputs)

    def fit_mending(self) -> None:
        copies = 1 + self.epochs // 4
        cases: dict[str, list[tuple[Features, Array]]] = defaultdict(list)
        for state, labels in self._states(PASSES[:2], 0.8, copies):
            for direction, name in SUSPECTS.items():
                found = Suspects(state.context, direction)
                described = found.describe() | blurred(
                    state.context.statistics, self.rng, len(found)
                )
                cases[name].append(
                    (described, labels.suspects(found.pair, found.single, direction))
                )
            rows, described = small_masks(state.context)
            described |= blurred(state.context.statistics, self.rng, len(rows))
            cases[DEBRIS].append((described, labels.debris(rows)))
        for name, found_cases in cases.items():
            # Masks without errors would teach that there never are any.
            if sum(np.nansum(answers) for _, answers in found_cases) >= _FEWEST_ERRORS:
                self._fit_classifier(name, found_cases, min(self.epochs, 16))

    def fit_review_and_bridges(self) -> None:
        movies, cases = list(self._states(PASSES, 0.5, 1 + self.epochs // 8)), []
        for state, labels in movies:
            assert state.scored is not None
            pairs = Pairs(state.context, state.scored, state.decided({}))
            described = pairs.describe(np.arange(len(pairs.source)))
            cases.append((described, labels.links(pairs.source, pairs.target)))
        if REVIEW in self.start or not self.start:
            self._fit_classifier(REVIEW, cases, min(self.epochs, 8))
        if self.start and self.movies.varied:
            return  # Among errors that last, the bridges learn to doubt a cell that is missed once.
        cases = [
            (bridges.features, labels.bridges(bridges.source, bridges.target))
            for state, labels in movies
            if (bridges := find_bridges(state.context, state.decided(self.networks).predecessor))
        ]
        self._fit_classifier(BRIDGE, cases, min(2 * self.epochs, 16))

    def _fit_classifier(
        self, name: str, cases: Sequence[tuple[Features, Array]], epochs: float
    ) -> None:
        """Learn from the answers that are not NaN."""
        count = sum(np.isfinite(answers[:, 0]).sum() for _, answers in cases)
        new = name not in self.start
        if count < (1 if new else _BATCH_PAIRS):
            return
        features = {"in": cases[0][0]}
        if new:
            net = self._new(classifier_layers(len(features["in"])), features)
        else:
            net = self.start[name].extended(features)
        x = torch.from_numpy(
            np.concatenate([net.stack("in", x).astype(np.float16) for x, _ in cases])
        )
        y = torch.from_numpy(np.concatenate([answers for _, answers in cases]))
        rows = np.flatnonzero(y[:, 0].isfinite())

        def loss(net: Network) -> torch.Tensor:
            batch = torch.from_numpy(self.rng.choice(rows, _BATCH_PAIRS))
            wanted = y[batch].float()
            return torch.nn.functional.binary_cross_entropy_with_logits(
                classify(net, x[batch].float()), wanted.nan_to_num(), wanted.isfinite().float()
            )

        steps = int(epochs * count / _BATCH_PAIRS) + 200 * new + 1
        log.info("%s: %d cases, of which %s are true", name, count, y.nansum(0).int().tolist())
        self.networks[name] = _descend(
            name, net, [loss] * steps, steps, _RATE_FRESH if new else self.rate
        )

    def _new(self, sizes: Mapping[str, tuple[int, int]], reads: Mapping[str, Features]) -> Network:
        return Network(new_layers(sizes, self.rng), {k: list(names) for k, names in reads.items()})


def _event_losses(batches: Iterable[Batch]) -> Iterator[_Loss]:
    """One for each step: −log of the probability of each cell's allowed events."""
    parts: list[Batch] = []

    def loss(net: Network) -> torch.Tensor:
        source, target, link, division, possible, allowed, claims, index, daughters = map(
            torch.from_numpy, join_batches(parts)
        )
        targets = describe_targets(net, target.float())[index]
        links, divisions = score_events(
            net, source.float(), targets, link.float(), division.float(), daughters
        )
        shares = compete(torch.cat([links, divisions], 1), possible, index, daughters, claims)
        return -torch.log((shares * allowed).sum(1) + 1e-9).mean()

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
