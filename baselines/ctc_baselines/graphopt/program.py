"""An integer program, built one variable at a time and solved by HiGHS."""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ctc_baselines.foreign import interruptible
from ctc_io.core.arrays import IntArray
from ctc_io.errors import TrackerError

Terms = list[tuple[int, int]]
"""Where a variable counts: pairs of a constraint and the variable's coefficient in it."""

_OPTIMAL, _OUT_OF_TIME = 0, 1
_TOLERANCE = 1e-6
_FIRST_SHARE = 0.2
"""The share of the variables among which a first solution is sought."""


@dataclass(frozen=True)
class Solution:
    values: IntArray | None
    """The best solution found; None if time ran out before there was any."""
    timed_out: bool


class Program:
    """Minimise the total cost of whole-number variables from 0 to their upper bounds."""

    def __init__(self) -> None:
        self._limits: list[tuple[float, float]] = []
        self._cost: list[float] = []
        self._upper: list[float] = []
        self._terms: Terms = []
        self._starts = [0]
        self._fallbacks: list[int] = []

    def constraint(self, low: float = -np.inf, high: float = np.inf) -> int:
        """A new sum that must lie from `low` to `high`."""
        self._limits.append((low, high))
        return len(self._limits) - 1

    def variable(self, cost: float, terms: Iterable[tuple[int, int]], upper: float = 1) -> int:
        self._cost.append(cost)
        self._upper.append(upper)
        self._terms += terms
        self._starts.append(len(self._terms))
        return len(self._cost) - 1

    def fallback(self, cost: float, terms: Terms, upper: float = 1) -> None:
        """A variable of those that can meet all constraints by themselves, however dearly."""
        self._fallbacks.append(self.variable(cost, terms, upper))

    def solve(self, time_limit: float) -> Solution:
        if not self._cost:
            return Solution(np.empty(0, np.int64), timed_out=False)
        return interruptible(partial(self._solve, time.monotonic() + time_limit))

    def _solve(self, deadline: float) -> Solution:
        """Solve the linear relaxation first, and search only among the variables that it favours.

        A solution that uses a variable costs at least the relaxation's optimum plus that
        variable's reduced cost. So once a solution is known, most variables are ruled out.
        Given all of them, HiGHS spends minutes on cuts before it finds a fair solution.
        """
        from scipy.optimize import linprog, milp
        from scipy.sparse import csc_matrix, vstack

        row, coefficient = np.array(self._terms).T
        shape = len(self._limits), len(self._cost)
        matrix = csc_matrix((coefficient.astype(float), row, self._starts), shape)
        matrix.sum_duplicates()
        cost, upper = np.array(self._cost, float), np.array(self._upper, float)
        low, high = np.array(self._limits, float).T

        def time_left() -> dict[str, float]:
            return {"time_limit": max(deadline - time.monotonic(), 0)}

        equal = low == high
        below, above = ~equal & np.isfinite(high), ~equal & np.isfinite(low)
        relaxed = linprog(
            cost,
            A_ub=vstack([matrix[below], -matrix[above]]),
            b_ub=np.r_[high[below], -low[above]],
            A_eq=matrix[equal],
            b_eq=low[equal],
            bounds=np.column_stack([np.zeros(len(cost)), upper]),
            options=time_left(),
        )
        if _timed_out(relaxed):
            return Solution(None, timed_out=True)
        if np.abs(relaxed.x - np.rint(relaxed.x)).max() < _TOLERANCE:
            return Solution(np.rint(relaxed.x).astype(np.int64), timed_out=False)

        reduced = relaxed.lower.marginals
        best, excess = None, np.inf
        margin = float(np.quantile(reduced, _FIRST_SHARE))
        while True:
            kept = reduced <= margin + _TOLERANCE
            kept[self._fallbacks] = True
            result = milp(
                cost[kept],
                integrality=1,
                bounds=(0, upper[kept]),
                constraints=(matrix[:, kept], low, high),
                options=time_left(),
            )
            if result.x is not None and result.fun - relaxed.fun < excess:
                best, excess = np.zeros(len(cost), np.int64), result.fun - relaxed.fun
                best[kept] = np.rint(result.x)
            if _timed_out(result):
                return Solution(best, timed_out=True)
            if (reduced[~kept] >= excess).all():
                return Solution(best, timed_out=False)
            margin = excess


def _timed_out(result: Any) -> bool:
    if result.status not in (_OPTIMAL, _OUT_OF_TIME):
        raise TrackerError(f"GraphOpt's solver failed: {result.message} Please report this.")
    return bool(result.status == _OUT_OF_TIME)
