from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from ctc_eval.measures.facts import Facts

from ctc_eval.measures.options import Options, Weights
from ctc_eval.measures.registry import MEASURES as ALL
from ctc_eval.report.formats import render
from ctc_eval.report.rows import ResultRow
from ctc_eval.report.sub_lineages import split_scores, sub_lineages
from ctc_eval.report.summary import interval_kind, summarise
from ctc_io import Lineage
from ctc_io.core.cells import Cells
from ctc_io.core.matching import Matching

MEASURES = ["TRA_edge", "LNK", "DivF1"]
OPTIONS = Options(tuple(MEASURES), "fast")


@cache
def colony(seed, founders):
    """A lineage that grows from its founders to 150 cells, and where its cells are."""
    rng = np.random.default_rng(seed)
    place, age = rng.normal(size=(founders, 2)) * 3, rng.uniform(0, 1, founders)
    places, before, rows = [place], [np.full(founders, -1)], np.arange(founders)
    while len(place) < 150:
        age = age + rng.uniform(0.1, 0.2, len(age))
        origin = np.append(np.arange(len(age)), np.flatnonzero(age > 1))
        born = (age > 1)[origin]
        place = place[origin] * 1.05 + rng.normal(size=(len(origin), 2)) * (0.1 + born[:, None] / 2)
        age = np.where(born, 0, age[origin])
        places.append(place)
        before.append(rows[origin])
        rows = rows[-1] + 1 + np.arange(len(origin))
    frame = np.repeat(np.arange(len(places)), [len(place) for place in places])
    cells, before = Cells(len(places), frame, np.arange(len(frame)) + 1), np.concatenate(before)
    lineage = Lineage.from_links(cells, before[founders:], np.arange(founders, len(frame)))
    position = np.concatenate(places)
    distance = np.linalg.norm(position[:, None] - position, axis=2) + 1e6 * (
        frame[:, None] != frame
    )
    return lineage, position, np.argsort(distance, axis=1)[:, 1]


def tracked(seed, founders, rng, rate):
    """Errors as trackers make them: neighbours are confused, and some tracks are prone to it."""
    truth, position, neighbour = colony(seed, founders)
    proneness = rng.gamma(0.5, 2, truth.track_id.max() + 1)[truth.track_id]
    before, frame = truth.predecessor.copy(), truth.cells.frame
    for row in np.flatnonzero(rng.random(len(before)) < rate * proneness):
        if frame[other := neighbour[row]] == frame[row]:
            before[row], before[other] = before[other], before[row] if rng.random() < 0.7 else -1
    target = np.flatnonzero(before >= 0)
    result = Lineage.from_links(truth.cells, before[target], target)
    return Matching(truth, result, np.arange(len(before)), (position, position))


def row(method, sequence, matching):
    parts = split_scores(matching, OPTIONS)
    scores = {name: 1 - parts[name].loss.sum() / parts[name].size.sum() for name in MEASURES}
    return ResultRow(method, str(sequence), scores=scores, parts=parts)


@cache
def movies():
    """Two trackers' rows on many colonies, each of one founder."""
    rng, rates = np.random.default_rng(0), {"good": 0.02, "poor": 0.08}
    return [
        [row(method, k, tracked(k % 20, 1, rng, rate)) for method, rate in rates.items()]
        for k in range(400)
    ]


def harder(row, factor):
    return replace(row, scores={name: 1 - (1 - x) * factor for name, x in row.scores.items()})


@pytest.mark.parametrize("sequences", [1, 3, 10])
def test_intervals_cover_the_truth(sequences):
    rng, found = np.random.default_rng(0), []
    for trial in range(400):
        chosen = [trial] if sequences == 1 else rng.choice(400, sequences, replace=False)
        # Only an interval over sequences claims to cover their differing difficulty.
        factors = rng.lognormal(0, 0.3 * (sequences >= 10), sequences)
        rows = [harder(r, f) for k, f in zip(chosen, factors, strict=True) for r in movies()[k]]
        assert (interval_kind(rows) == "within-movie") == (sequences < 10)
        found.append([summary.columns for summary in summarise(rows, MEASURES)])
    for name in MEASURES:
        good, poor = ([trial[k][name] for trial in found] for k in range(2))
        truth = [np.mean([s.mean for s in own]) for own in (good, poor)]
        gaps = [
            np.negative(a.difference_interval)[::-1] if b.best else b.difference_interval
            for a, b in zip(good, poor, strict=True)
        ]
        for intervals, true in [
            ([s.interval for s in good], truth[0]),
            ([s.interval for s in poor], truth[1]),
            (gaps, truth[1] - truth[0]),
        ]:
            assert 0.9 <= np.mean([low <= true <= high for low, high in intervals]) <= 0.99, name


@pytest.mark.parametrize("sequences", [1, 3, 10])
def test_a_method_tied_with_itself_is_never_marked_better(sequences):
    rng = np.random.default_rng(1)
    for rate in (0, 0.01, 0.1):
        results = [tracked(k, 1, rng, rate) for k in range(sequences)]
        rows = [row(name, k, result) for k, result in enumerate(results) for name in ("a", "b")]
        for summary in summarise(rows, MEASURES):
            for found in summary.columns.values():
                assert found.tied and found.difference_interval == (0, 0)
        assert "*" not in render(rows, MEASURES, "table")


def test_a_clear_winner_is_marked_and_a_near_one_is_tied():
    rng = np.random.default_rng(2)
    good, poor = tracked(0, 1, rng, 0.01), tracked(0, 1, rng, 0.2)
    target = good.result.links[1][:-1]
    one_fewer = Lineage.from_links(good.result.cells, good.result.predecessor[target], target)
    near = Matching(good.reference, one_fewer, good.match, good.positions)

    def marks(**results):
        found = summarise([row(name, 1, m) for name, m in results.items()], ["LNK"])
        return [(s.columns["LNK"].best, s.columns["LNK"].tied) for s in found]

    assert marks(good=good, poor=poor) == [(True, False), (False, False)]
    assert marks(good=good, near=near, poor=poor) == [(True, True), (False, True), (False, False)]


def test_one_founder_gives_sixteen_like_blocks_of_whole_sub_lineages():
    truth, position, _ = colony(0, 1)
    block = sub_lineages(truth, position)
    sizes, (source, target) = np.bincount(block), truth.links
    assert len(sizes) == 16 and sizes.max() < 2.5 * sizes.min()
    assert (truth.n_successors[source[block[source] != block[target]]] == 2).all()


@pytest.mark.parametrize("seed", range(5))
def test_the_blocks_add_up_to_the_scores(seed):
    rng = np.random.default_rng(seed)
    m = tracked(seed, 2, rng, 0.1)
    match = np.where(rng.random(len(m.match)) < 0.03, -1, m.match)
    neighbour, merged = colony(seed, 2)[2], rng.choice(np.arange(50, len(match)), 9)
    match[merged] = match[neighbour[merged]]
    m, weights = Matching(m.reference, m.result, match, m.positions), Weights(EA=7)
    adding = tuple(name for name, entry in ALL.items() if entry.adds_up)
    options = Options(adding, "fast", weights)
    expected = {name: Facts(m, options).value(name) for name in adding}
    assert min(expected.values()) > 0
    assert expected == pytest.approx(
        {
            name: 1 - p.loss.sum() / p.size.sum() if p.is_share else p.loss.sum()
            for name, p in split_scores(m, options).items()
        }
    )
