"""An integer program, built one variable at a time and solved by HiGHS."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ctc_io.core.arrays import IntArray
from ctc_io.errors import TrackerError

Terms = list[tuple[int, int]]
"""Where a variable counts: pairs of a constraint and the variable's coefficient in it."""

_OPTIMAL, _OUT_OF_TIME = 0, 1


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

    def solve(self, time_limit: float) -> Solution:
        from scipy.optimize import milp
        from scipy.sparse import csc_matrix

        if not self._cost:
            return Solution(np.empty(0, np.int64), timed_out=False)
        row, coefficient = np.array(self._terms).T
        shape = len(self._limits), len(self._cost)
        matrix = csc_matrix((coefficient.astype(float), row, self._starts), shape)
        matrix.sum_duplicates()
        result = milp(
            self._cost,
            integrality=1,
            bounds=(0, self._upper),
            constraints=(matrix, *np.transpose(self._limits)),
            options={"time_limit": time_limit},
        )
        if result.status not in (_OPTIMAL, _OUT_OF_TIME):
            raise TrackerError(f"GraphOpt's solver failed: {result.message} Please report this.")
        values = None if result.x is None else np.rint(result.x).astype(np.int64)
        return Solution(values, result.status == _OUT_OF_TIME)
