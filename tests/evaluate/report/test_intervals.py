import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ctc_eval.measures.facts import Facts, Parts
from ctc_eval.measures.options import Options, Weights
from ctc_eval.measures.registry import MEASURES as ALL
from ctc_eval.report.formats import in_format, printed
from ctc_eval.report.rows import ResultRow
from ctc_eval.report.standings import Standings
from ctc_eval.report.sub_lineages import error_patterns, split_scores, sub_lineages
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
        assert "*" not in in_format(Standings(rows, MEASURES), "table")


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
    assert min(m.counts) > 0
    assert expected == pytest.approx(
        {
            name: 1 - p.loss.sum() / p.size.sum() if p.is_share else p.loss.sum()
            for name, p in split_scores(m, options).items()
        }
    )


def full_row(method, sequence, matching, measures):
    options = Options(tuple(measures), "fast")
    scores = {name: Facts(matching, options).value(name) for name in measures}
    parts, patterns = split_scores(matching, options), error_patterns(matching, options)
    return ResultRow(method, str(sequence), scores=scores, parts=parts, patterns=patterns)


def test_the_screen_says_whether_the_lead_is_more_than_chance():
    rng = np.random.default_rng(2)
    good, poor = tracked(0, 1, rng, 0.01), tracked(0, 1, rng, 0.2)
    target = good.result.links[1][:-1]
    near = replace(
        good, result=Lineage.from_links(good.result.cells, good.result.predecessor[target], target)
    )

    def said(**results):
        rows = [row(name, "a/01", m) for name, m in results.items()]
        return " ".join(printed(rows, MEASURES, "table").split("\n\n")[1].split())

    clear = said(poor=poor, good=good)
    assert clear.startswith("good leads in LNK") and "by more than chance on this movie" in clear
    assert said(poor=poor, near=near, good=good).endswith("the gap to near could be chance.")
    assert said(a=good, b=good).startswith("a and b share the lead in LNK")


@pytest.mark.parametrize("seed", range(3))
def test_the_same_missed_cells_give_a_difference_of_exactly_nothing(seed):
    rng = np.random.default_rng(seed)
    a, b = tracked(seed, 2, rng, 0.05), tracked(seed, 2, rng, 0.4)
    match = np.where(rng.random(len(a.match)) < 0.1, -1, a.match)
    names = ["DET", "FN", "FP", "LNK"]
    rows = [full_row(k, 1, replace(m, match=match), names) for k, m in {"a": a, "b": b}.items()]
    assert (rows[0].parts["FN"].loss != rows[1].parts["FN"].loss).any()
    first, second = (summary.columns for summary in summarise(rows, names))
    for name in names[:3]:
        assert second[name].difference_interval == (0, 0)
        assert first[name].interval == second[name].interval
    assert second["LNK"].difference_interval[1] < 0


def test_ancestry_has_an_interval_on_one_movie_although_its_errors_are_inherited():
    rng = np.random.default_rng(0)
    rows = [full_row("a", k, tracked(k % 10, 1, rng, 0.02), ["Ancestry"]) for k in range(60)]
    truth = np.mean([r.scores["Ancestry"] for r in rows])
    low, high = np.transpose(
        [summarise([r], ["Ancestry"])[0].columns["Ancestry"].interval for r in rows]
    )
    assert np.mean((low <= truth) & (truth <= high)) >= 0.9 and np.mean(high - low) < 0.7


@settings(max_examples=40)
@given(
    st.sampled_from([name for name, entry in ALL.items() if entry.higher_is_better is not None]),
    st.sampled_from([1, 2, 10, 21]),
    st.sampled_from([0, 0.02, 0.5, 1, 3]),
    st.integers(0, 999),
)
def test_every_interval_holds_its_mean_and_stays_in_its_range(name, sequences, rate, seed):
    rng, (least, most) = np.random.default_rng(seed), ALL[name].range

    def drawn(method, k):
        size = rng.integers(1, 20, 8)
        loss, is_share = rng.poisson(size * rate * rng.gamma(0.3, 3.3, 8)), most < math.inf
        value = max(1 - loss.sum() / size.sum(), least) if is_share else loss.sum()
        parts = {name: Parts(loss, size, is_share, 1)}
        return ResultRow(method, f"set{k % 2}/{k}", scores={name: float(value)}, parts=parts)

    rows = [drawn(method, k) for k in range(sequences) for method in "ab"]
    for over_data_sets in (False, True):
        for summary in summarise(rows, [name], over_data_sets=over_data_sets):
            found = summary.columns[name]
            assert least <= found.interval[0] <= found.mean <= found.interval[1] <= most
            low, high = found.difference_interval
            assert least - most <= low <= found.difference <= high <= most - least
