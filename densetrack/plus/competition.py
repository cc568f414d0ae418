"""The probability of each event once all compete: a cell has one fate and one origin at most.

This is belief propagation on a matching. The networks are trained through these very rounds,
which is what calibrates the probabilities.
"""

from typing import Any

import numpy as np

from densetrack.plus.candidates import LINKS
from densetrack.plus.network import Tensor

_ROUNDS = 12
_LIMIT = 14.0


def compete(
    xp: Any, links: Tensor, divisions: Tensor, possible: Tensor, target: Tensor, daughters: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """Probabilities of links, divisions and ends. `xp` is numpy or torch; scores are 64-bit.

    `target` numbers the links' targets from 0, and `daughters` indexes the links, laid flat.
    """
    shape, (first, second) = links.shape, daughters

    def add_up(index: Tensor, values: Tensor, size: int) -> Tensor:
        index, values = index.reshape(-1), values.reshape(-1)
        if xp is np:
            return np.bincount(index, values, size)
        return values.new_zeros(size).index_add(0, index, values)

    def odds(scores: Tensor, limit: float) -> Tensor:
        # A soft cap keeps the differences below accurate, and every score trainable.
        return xp.exp(limit * xp.tanh(scores / limit))

    link_odds = odds(links, _LIMIT) * possible[:, :LINKS]
    division_odds = odds(divisions, 1.5 * _LIMIT) * possible[:, LINKS:]
    n_links, n_targets = shape[0] * shape[1], int(target.max()) + 1
    free = xp.ones_like(links)  # how far other sources leave each link's target free
    for round_ in range(_ROUNDS + 1):
        linked = link_odds * free
        divided = division_odds * free.reshape(-1)[first] * free.reshape(-1)[second]
        total = (1 + linked.sum(1) + divided.sum(1))[:, None]
        if round_ == _ROUNDS:
            break
        uses = linked + (
            add_up(first, divided, n_links) + add_up(second, divided, n_links)
        ).reshape(shape)
        claim = uses / free / (total - uses).clip(min=1)
        free = 1 / (1 + (add_up(target, claim, n_targets)[target] - claim).clip(min=0))
    return linked / total, divided / total, 1 / total
