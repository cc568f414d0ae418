"""The coupled minimum-cost flow: each object is entered once and left once, window by window.

The paper's split, merge, appear and delete nodes only keep count of the flow. One binary for
each member of an event, with the "two or more" rules as inequalities, is the same program.
"""

import numpy as np

from ctc_baselines.graphopt import events
from ctc_baselines.graphopt.program import Program, Terms
from ctc_baselines.graphopt.search import Search, Source
from ctc_baselines.graphopt.settings import GraphOptSettings
from ctc_io.core.arrays import FloatArray, IntArray

Link = tuple[int, int]

_DEAREST_EDGE = 10
"""In units of α."""


def match(search: Search, settings: GraphOptSettings) -> tuple[list[Link], bool]:
    """Links between rows, any number to and from each, and whether the solver ran out of time."""
    cells = search.objects.cells
    links: list[Link] = []
    linked, timed_out = np.zeros(len(cells), bool), False
    for first in range(0, cells.n_frames - 1, settings.window):
        frames = range(first, min(first + settings.window, cells.n_frames - 1))
        recent = (cells.frame > first - settings.window) & (cells.frame < first)
        ends = np.flatnonzero(recent & ~linked)
        window = Window(search, settings, frames, ends)
        solution = window.program.solve(settings.time_limit)
        timed_out |= solution.timed_out
        if solution.values is None:
            # Moves alone are an assignment problem, which needs no branching.
            window = Window(search, settings, frames, ends, moves_only=True)
            solution = window.program.solve(np.inf)
        assert solution.values is not None
        for variable, source, target in window.links:
            if solution.values[variable]:
                links.append((source, target))
                linked[source] = True
    return links, timed_out


class Window:
    """The program for the steps that start in `frames`, with earlier track `ends` carried over."""

    def __init__(
        self,
        search: Search,
        settings: GraphOptSettings,
        frames: range,
        ends: IntArray,
        *,
        moves_only: bool = False,
    ) -> None:
        self.program = Program()
        self.links: list[tuple[int, int, int]] = []
        """Each link that a variable stands for: (variable, source row, target row)."""
        self._search, self._objects, self._settings = search, search.objects, settings
        self._last, self._moves_only = frames.stop, moves_only
        self._entered: dict[int, int] = {}
        self._parts: dict[int, list[tuple[int, int, float]]] = {}
        objects = self._objects
        self._border = events.appear_or_vanish(
            objects.position, search.alpha, objects.shape, objects.spacing
        )

        # Each source comes with the constraint that says how often it is left.
        sources = [(search.source(i, frames[0]), self.program.constraint(0, 1)) for i in ends]
        for t in frames:
            for j in objects.cells.in_frame(t + 1).tolist():
                self._entered[j] = self.program.constraint(1, 1)
                self.program.fallback(self._border[j], [(self._entered[j], 1)])
            for i in objects.cells.in_frame(t).tolist():
                left = self.program.constraint(1, 1)
                self.program.fallback(self._border[i], [(left, 1)])
                sources.append((search.source(i, t), left))
            sources = [stand_in for source in sources for stand_in in self._leave(*source)]
        for j, parts in self._parts.items():
            self._two_or_more(self._entered[j], [((i, j), left, c) for i, left, c in parts])

    def _leave(self, source: Source, left: int) -> list[tuple[Source, int]]:
        """Add the ways out of a source. Returns its stand-in, if it may skip the next frame."""
        objects, settings, i = self._objects, self._settings, source.row
        shift = self._search.shift(source)
        rows = self._search.candidates(source, shift)
        p_j, seeds_j, box_j = objects.position[rows], objects.seeds[rows], objects.box[rows]
        # Where i is taken to be when it moves or fuses, and when it divides or fragments.
        moved = source.offset + shift * (settings.shift_in != "search")
        parted = source.offset + shift * (settings.shift_in == "all")
        p, seeds, box = objects.position[i], objects.seeds[i], objects.box[i]

        for j, cost in self._open(rows, events.move(p + moved, p_j)):
            # An event dearer than vanishing and appearing is in no optimum, and slows the solver.
            if cost <= self._border[i] + self._border[j]:
                self._event(cost, [(left, 1), (self._entered[j], 1)], (i, j))
        if self._moves_only:
            return []

        diagonal = float(np.linalg.norm(objects.cells.box_max[i] - objects.cells.box_min[i]))
        one, other, costs = events.divide(p + parted, diagonal, p_j, self._search.alpha)
        for j, k, cost in zip(rows[one].tolist(), rows[other].tolist(), costs, strict=True):
            paid = settings.division_cost * cost
            if cost <= _DEAREST_EDGE * self._search.alpha and paid <= self._border[[i, j, k]].sum():
                terms = [(left, 1), (self._entered[j], 1), (self._entered[k], 1)]
                self._event(paid, terms, (i, j), (i, k))

        pieces = self._open(rows, events.fragment(seeds + parted, box + parted, p_j, seeds_j))
        self._two_or_more(left, [((i, j), self._entered[j], cost) for j, cost in pieces])

        for j, cost in self._open(rows, events.fuse(p + moved, seeds + parted, seeds_j, box_j)):
            self._parts.setdefault(j, []).append((i, left, cost))

        return self._skip(source, left, shift, events.skip(shift, seeds + source.offset, box_j))

    def _skip(
        self, source: Source, left: int, shift: FloatArray, cost: float
    ) -> list[tuple[Source, int]]:
        stand_in = source.advanced(shift)
        age = stand_in.frame - self._objects.cells.frame[source.row]
        if cost > _DEAREST_EDGE * self._search.alpha or age == self._settings.window:
            return []
        # A stand-in is left as often as it is entered, but the last one may simply end.
        last = age == self._settings.window - 1 or stand_in.frame == self._last
        passed_on = self.program.constraint(-1 if last else 0, 0)
        self.program.variable(cost, [(left, 1), (passed_on, -1)])
        return [(stand_in, passed_on)]

    def _two_or_more(self, whole: int, members: list[tuple[Link, int, float]]) -> None:
        """A fragmentation or fusion y with members x: each x ≤ y, and Σ x ≥ 2y.

        `whole` is the constraint of the one object; each member brings that of the other end.
        """
        if len(members) < 2:
            return
        enough = self.program.constraint(low=0)
        terms = [(whole, 1), (enough, -2)]
        for link, end, cost in members:
            only_with_event = self.program.constraint(high=0)
            self._event(cost, [(end, 1), (enough, 1), (only_with_event, 1)], link)
            terms.append((only_with_event, -1))
        self.program.variable(0, terms)

    def _event(self, cost: float, terms: Terms, *links: Link) -> None:
        variable = self.program.variable(cost, terms)
        self.links += [(variable, *link) for link in links]

    def _open(self, rows: IntArray, cost: FloatArray) -> list[tuple[int, float]]:
        keep = cost <= _DEAREST_EDGE * self._search.alpha
        return list(zip(rows[keep].tolist(), cost[keep].tolist(), strict=True))
