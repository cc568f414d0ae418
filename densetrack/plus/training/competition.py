"""The rounds of `plus/competition.py` in torch, so that gradients pass through them."""

import torch
from torch import Tensor

from densetrack.plus.candidates import LINKS
from densetrack.plus.competition import LIMITS, ROUNDS


def compete(
    log_odds: Tensor, possible: Tensor, target: Tensor, daughters: Tensor, settled_claims: Tensor
) -> Tensor:
    """The probabilities of all events and, last, of ending.

    `target` numbers the links' targets from 0, and `daughters` indexes the links, laid flat.
    `settled_claims` are those that cells outside the batch have on each target.
    """
    limits, (first, second) = torch.from_numpy(LIMITS).double(), daughters.flatten(1)
    odds = torch.exp(limits * torch.tanh(log_odds.double() / limits)) * possible
    links, divisions, target = (
        odds[:, :LINKS].flatten(),
        odds[:, LINKS:].flatten(),
        target.flatten(),
    )
    free, n = 1 / (1 + settled_claims[target]), len(odds)
    for round_ in range(ROUNDS + 1):
        linked = links * free
        divided = divisions * free.index_select(0, first) * free.index_select(0, second)
        total = (1 + linked.view(n, -1).sum(1) + divided.view(n, -1).sum(1))[:, None]
        if round_ < ROUNDS:
            uses = linked.index_add(0, first, divided).index_add(0, second, divided)
            claim = uses / free / (total - uses.view(n, -1)).clip(min=1).flatten()
            claimed = settled_claims.index_add(0, target, claim).index_select(0, target)
            free = 1 / (1 + (claimed - claim).clip(min=0))
    return torch.cat([linked.view(n, -1), divided.view(n, -1), torch.ones_like(total)], 1) / total
