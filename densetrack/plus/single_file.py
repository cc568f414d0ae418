"""The probability of each event where the cells lie in one line, as in a mother machine.

They cannot pass each other there, and come and go only at the open end. So two frames are
aligned like two sequences, and the sum over all alignments gives each event's probability.
"""

import numpy as np

from ctc_io.core.arrays import Array, IntArray
from densetrack.plus.candidates import END, LINKS, Candidates
from densetrack.plus.compiled import compiled
from densetrack.plus.scene import Scene

# What is left of the odds of an event that only a segmentation error can explain.
_UNLIKELY = 1e-3


def in_order(scene: Scene, line: Array, candidates: Candidates, odds: Array) -> Array:
    """The probabilities of all events and, last, of ending."""
    order = np.lexsort((line @ scene.position, scene.frame))
    first = np.searchsorted(scene.frame, np.arange(scene.cells.n_frames + 2))
    # Each cell's place in its frame's line. The last entry is for the padding's -1.
    place = np.append(np.argsort(order) - first[scene.frame], -1)
    targets = candidates.event_targets[:, :, :END]
    targets[1, :, :LINKS] = targets[0, :, :LINKS]
    ends = place[targets]
    low, high = ends.min(axis=0), ends.max(axis=0)
    odds = np.where((low >= 0) & (high - low <= 1), odds, 0).astype(float)
    # Growth only ever pushes a cell away from the closed end.
    rear = scene.rear_poles(line) - scene.line_start(line)[scene.frame]
    odds[rear[targets].min(axis=0) < (rear - scene.width)[candidates.source, None]] *= _UNLIKELY
    sources = np.searchsorted(candidates.source, order[np.isin(order, candidates.source)])
    frames = np.unique(scene.frame[candidates.source])
    probability = np.zeros((len(odds), END + 1), np.float32)
    counts = np.diff(first)
    _align(sources, counts[frames], counts[frames + 1], low, high + 1, odds, probability)
    probability[:, END] = np.maximum(1 - probability.sum(axis=1), 0)
    return probability


@compiled
def _align(
    sources: IntArray,
    n_sources: IntArray,
    n_targets: IntArray,
    start: IntArray,
    stop: IntArray,
    odds: Array,
    probability: Array,
) -> None:
    """An event takes the targets from `start` to `stop` − 1. `ahead[i, j]` sums the ways to use
    up the first i sources and j targets, and `behind[i, j]` the ways to use up the rest."""
    done = 0
    for frame in range(len(n_sources)):
        m, n = n_sources[frame], n_targets[frame]
        ahead, behind = np.zeros((m + 1, n + 1)), np.zeros((m + 1, n + 1))
        ahead[0, 0] = behind[m, n] = 1.0
        for i in range(m + 1):
            for j in range(n):
                ahead[i, j + 1] += ahead[i, j] * _skip(i, m)
            # Any scale will do, since each row is normalised on its own below.
            _rescale(ahead[i])
            if i < m:
                k = sources[done + i]
                for j in range(n + 1):
                    ahead[i + 1, j] = ahead[i, j] * _skip(j, n)
                for e in range(END):
                    if odds[k, e]:
                        ahead[i + 1, stop[k, e]] += ahead[i, start[k, e]] * odds[k, e]
        for i in range(m, -1, -1):
            if i < m:
                k, total = sources[done + i], 0.0
                for j in range(n + 1):
                    behind[i, j] = behind[i + 1, j] * _skip(j, n)
                for e in range(END):
                    if odds[k, e]:
                        behind[i, start[k, e]] += behind[i + 1, stop[k, e]] * odds[k, e]
                for j in range(n + 1):
                    total += ahead[i, j] * behind[i, j]
                for e in range(END):
                    if odds[k, e]:
                        ways = ahead[i, start[k, e]] * behind[i + 1, stop[k, e]]
                        probability[k, e] = ways * odds[k, e] / total
            for j in range(n - 1, -1, -1):
                behind[i, j] += behind[i, j + 1] * _skip(i, m)
            _rescale(behind[i])
        done += m


@compiled
def _rescale(ways: Array) -> None:
    largest = 0.0
    for x in ways:
        largest = max(largest, x)
    for j in range(len(ways)):
        ways[j] /= largest


@compiled
def _skip(place: int, count: int) -> float:
    return _UNLIKELY if place < count else 1.0
