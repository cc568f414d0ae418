"""Measures against their definitions, written out slowly and from the voxels.

CT, TF, BC and CCA follow the organisers' Java (CellTrackingChallenge/java-ctcmetrics).
"""

from functools import cache
from itertools import groupby

import numpy as np
import pytest

from ctc_eval import score
from damage import random_pair
from situations import blocks, table


class Side:
    def __init__(self, masks, rows):
        self.masks, rows = masks, sorted(np.asarray(rows).tolist())
        self.frames = {label: range(begin, end + 1) for label, begin, end, _ in rows}
        self.parent = {label: parent for label, _, _, parent in rows}
        children = {a: [b for b in self.frames if self.parent[b] == a] for a in self.frames}
        self.forks = {mother: some for mother, some in children.items() if len(some) > 1}

    def cycles(self):
        return [len(self.frames[a]) for a in self.forks if self.parent[a] in self.forks]

    def line(self, label):
        """The label in each frame, of a track and its ancestors."""
        return (
            dict.fromkeys(self.frames[label], label) | self.line(self.parent[label])
            if label
            else {}
        )


class Literal:
    def __init__(self, reference, result):
        self.true, self.found = Side(*reference), Side(*result)
        self.covered = cache(self._covered)

    def _covered(self, b, t):
        true, inside = self.true.masks[t], self.true.masks[t][self.found.masks[t] == b]
        return [a for a in set(inside) - {0} if np.sum(inside == a) / np.sum(true == a) > 0.5]

    def unique(self, a, b, t):
        return self.covered(b, t) == [a]

    def ct(self):
        complete = sum(
            ours == theirs and all(self.unique(a, b, t) for t in ours)
            for a, ours in self.true.frames.items()
            for b, theirs in self.found.frames.items()
        )
        return 2 * complete / (len(self.true.frames) + len(self.found.frames))

    def tf(self):
        best = dict.fromkeys(self.true.frames, 0)
        for b, frames in self.found.frames.items():
            for a in [a for a in best if best[a] < 1]:
                runs = groupby(self.unique(a, b, t) for t in frames)
                longest = max(len(list(run)) * matches for matches, run in runs)
                best[a] = max(best[a], longest / len(self.true.frames[a]))
                if best[a] > 0.999:
                    best[a] = 1
                    break
        return np.mean([share for share in best.values() if share] or [0])

    def bc(self, i):
        def meet(a, b, end, common):
            times = self.true.frames[a][end], self.found.frames[b][end]
            return abs(times[0] - times[1]) <= i and self.unique(a, b, common(times))

        left = dict(self.true.forks)
        for b, theirs in self.found.forks.items():
            for a, ours in left.items():
                if (
                    len(ours) == len(theirs)
                    and meet(a, b, -1, min)
                    and all(any(meet(c, d, 0, max) for d in theirs) for c in ours)
                ):
                    del left[a]
                    break
        true, claimed = len(self.true.forks), len(self.found.forks)
        return 2 * (true - len(left)) / (true + claimed) if true else None

    def cca(self):
        true, found = np.array(self.true.cycles()), np.array(self.found.cycles())
        if len(true) == 0 or len(found) == 0:
            return 0 if len(true) else None
        lengths = range(len(self.true.masks) + 1)
        return 1 - max(abs(np.mean(true <= n) - np.mean(found <= n)) for n in lengths)

    def shared(self, a, b, t):
        """The overlap of two cells that coincide, or 0."""
        ours, theirs = self.true.masks[t] == a, self.found.masks[t] == b
        both = np.sum(ours & theirs)
        return both * (both > min(ours.sum(), theirs.sum()) / 2)

    def is_right(self, a, last):
        labels = [b for b, frames in self.found.frames.items() if last in frames]
        overlap, b = max(((self.shared(a, b, last), b) for b in labels), default=(0, 0))
        ours, theirs = self.true.line(a), self.found.line(b)
        both = ours.keys() & theirs.keys()
        return (
            overlap > 0
            and min(theirs) <= min(ours)
            and len(both) >= len(ours) / 2
            and all(self.shared(ours[t], theirs[t], t) for t in both)
        )

    def ancestry(self):
        last = len(self.true.masks) - 1
        right = [self.is_right(a, last) for a, frames in self.true.frames.items() if last in frames]
        return np.mean(right) if right else None


def check(reference, result):
    literal = Literal(reference, result)
    expected = {"CT": literal.ct(), "TF": literal.tf(), "CCA": literal.cca()}
    expected |= {f"BC({i})": literal.bc(i) for i in range(6)} | {"Ancestry": literal.ancestry()}
    found = score(reference, result, metrics=list(expected), engine="fast")
    assert {name: found[name] for name in expected} == pytest.approx(expected)
    return found


def pair(masks, rows):
    rows = table(rows)
    return blocks(masks), np.column_stack([rows.label, rows.begin, rows.end, rows.parent])


@pytest.mark.parametrize("first", range(0, 100, 25))
def test_damaged_results(first):
    for seed in range(first, first + 25):
        reference, result = random_pair(seed)
        check(reference, result)
        check(result, reference)


def random_links(rng):
    """Two cells that stay in place and are linked at random, so that divisions crowd."""
    masks, rows = np.zeros((7, 1, 2), int), []
    for t, frame in enumerate(masks):
        for x in range(2):
            before = masks[t - 1, 0, x] if t else 0
            if before and rng.random() < 0.4:
                frame[0, x], rows[before - 1][2] = before, t
            else:
                rows.append([len(rows) + 1, t, t, 0])
                frame[0, x] = len(rows)
    for row in rows:
        ended = [other[0] for other in rows if 0 < row[1] - other[2] <= 2]
        row[3] = ended[0] if ended and rng.random() < 0.9 else 0
    return masks, rows


def test_crowded_divisions():
    rng = np.random.default_rng(0)
    values = [check(random_links(rng), random_links(rng))["BC(3)"] for _ in range(150)]
    assert sum(map(bool, values)) > 15


def test_a_division_is_credited_once():
    once = pair("1100/1100/1100/2300/2300", "1 0 2 0, 2 3 4 1, 3 3 4 1")
    twice = pair("1100/1100/4423/2344/5600", "1 0 1 0, 2 2 3 1, 3 2 3 1, 4 2 3 0, 5 4 4 4, 6 4 4 4")
    assert check(once, twice)["BC(1)"] == pytest.approx(2 / 3)
    assert check(twice, once)["BC(1)"] == pytest.approx(2 / 3)


def test_each_true_daughter_needs_a_match_but_not_one_of_her_own():
    reference = pair("10/20/30", "1 0 0 0, 2 1 1 1, 3 2 2 1")
    assert check(reference, pair("10/23/23", "1 0 0 0, 2 1 2 1, 3 1 2 1"))["BC(1)"] == 1


@pytest.mark.parametrize(("frames", "expected"), [(1000, 0.999), (1001, 1)])
def test_tf_rounds_up_a_track_that_is_all_but_whole(frames, expected):
    masks = np.ones((frames, 1, 1), int)
    cut = masks.copy()
    cut[-1] = 2
    result = cut, [[1, 0, frames - 2, 0], [2, frames - 1, frames - 1, 0]]
    found = score((masks, [[1, 0, frames - 1, 0]]), result, metrics="TF", engine="fast")
    assert found["TF"] == expected
