"""Each method's mean, how sure it is, and who is best."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, stdev

from ctc_eval.measures.facts import Parts
from ctc_eval.report.bootstrap import (
    ENOUGH_SEQUENCES,
    Interval,
    Resampled,
    mean_of,
    over_sequences,
    within_movies,
)
from ctc_eval.report.columns import SECONDS, measure_of
from ctc_eval.report.rows import ResultRow, by_data_set
from ctc_eval.trackers.registry import TRUE_LINKS

OVER_SEQUENCES, WITHIN_MOVIE = "over sequences", "within-movie"
# Each time is measured once, beside other runs.
_SAME_TIME = 1.25

_Values = dict[str, float]
"""One method's scores, by sequence."""


@dataclass
class Statistic:
    mean: float | None
    sd: float | None
    """The sample standard deviation of what the mean is over; None for fewer than two."""
    best: bool = False
    """Whether no rival has a better mean."""
    tied: bool = False
    """Whether it is one of several that cannot be told from the best."""
    interval: Interval | None = None
    difference: float | None = None
    """The mean less the best one."""
    difference_interval: Interval | None = None
    mean_rank: float | None = None
    """Its mean place among the rivals in each data set. Equal scores share their places."""


@dataclass
class Summary:
    method: str
    sequences: int
    """How many sequences were scored."""
    columns: dict[str, Statistic]


def interval_kind(rows: Sequence[ResultRow]) -> str:
    enough = len({row.sequence for row in rows}) >= ENOUGH_SEQUENCES
    return OVER_SEQUENCES if enough else WITHIN_MOVIE


def summarise(
    rows: Sequence[ResultRow], columns: Sequence[str], *, over_data_sets: bool = False
) -> list[Summary]:
    """Means over sequences, or over the data sets' own means.

    Only trackers that were scored on every sequence can be the best.
    """
    counts = {
        method: sum(row.method == method and row.status == "ok" for row in rows)
        for method in dict.fromkeys(row.method for row in rows)
    }
    everywhere = len({row.sequence for row in rows})
    complete = [m for m, count in counts.items() if count == everywhere and m != TRUE_LINKS]
    groups = list(by_data_set(rows).values()) if over_data_sets else [list(rows)]
    found = {name: _column(groups, list(counts), complete, name) for name in columns}
    return [
        Summary(method, count, {name: found[name][method] for name in columns})
        for method, count in counts.items()
    ]


def _column(
    groups: list[list[ResultRow]], methods: list[str], complete: list[str], name: str
) -> dict[str, Statistic]:
    values = {method: [_values(group, method, name) for group in groups] for method in methods}
    means = {method: [fmean(v.values()) for v in own if v] for method, own in values.items()}
    drawn = {method: _resample(groups, own, method, name) for method, own in values.items()}
    found = {}
    for method, own in values.items():
        units = means[method] if len(groups) > 1 else list(own[0].values())
        found[method] = Statistic(
            fmean(units) if units else None, stdev(units) if len(units) > 1 else None
        )
        if resampled := drawn[method]:
            found[method].interval = resampled.interval(*measure_of(name).range)

    # A mean that leaves out a sequence, where the measure is undefined, beats no whole one.
    defined = {method: set[str]().union(*values[method]) for method in complete}
    anywhere = set[str]().union(*defined.values())
    rivals = [method for method in complete if anywhere and defined[method] == anywhere]
    higher_is_better = measure_of(name).higher_is_better
    if len(rivals) > 1 and higher_is_better is not None:
        _compare(found, drawn, {m: fmean(means[m]) for m in rivals}, name)
        if len(groups) > 1:
            _rank(found, {m: means[m] for m in rivals}, 1 if higher_is_better else -1)
    return found


def _values(rows: list[ResultRow], method: str, name: str) -> _Values:
    own = (row for row in rows if row.method == method and row.status == "ok")
    return {row.sequence: value for row in own if (value := row.value(name)) is not None}


def _compare(
    found: dict[str, Statistic],
    drawn: dict[str, Resampled | None],
    means: dict[str, float],
    name: str,
) -> None:
    """Set each rival's difference from the best, and whether that could be chance."""
    least, most = measure_of(name).range
    leader = (max if measure_of(name).higher_is_better else min)(means, key=means.__getitem__)
    level = []
    for method, mean in means.items():
        statistic, ours, theirs = found[method], drawn[method], drawn[leader]
        statistic.best = mean == means[leader]
        statistic.difference = mean - means[leader]
        same = statistic.best or (name == SECONDS and mean < _SAME_TIME * means[leader])
        if ours and theirs:
            low, high = ours.difference(theirs)
            statistic.difference_interval = max(low, least - most), min(high, most - least)
            same |= low <= 0 <= high
        level += [statistic] * same
    for statistic in level:
        statistic.tied = len(level) > 1


def _rank(found: dict[str, Statistic], means: dict[str, list[float]], sign: int) -> None:
    def place(own: float, everyone: Sequence[float]) -> float:
        return sum(sign * other > sign * own for other in everyone) + (everyone.count(own) + 1) / 2

    data_sets = list(zip(*means.values(), strict=True))
    for method, own in means.items():
        found[method].mean_rank = fmean(map(place, own, data_sets))


def _resample(
    groups: list[list[ResultRow]], values: list[_Values], method: str, name: str
) -> Resampled | None:
    if name == SECONDS:
        return None
    drawn = [
        over_sequences(own)
        if interval_kind(group) == OVER_SEQUENCES
        else within_movies(own, _parts(group, method, name), measure_of(name).range[0])
        for group, own in zip(groups, values, strict=True)
        if own
    ]
    return mean_of(list(filter(None, drawn))) if drawn and all(drawn) else None


def _parts(rows: list[ResultRow], method: str, name: str) -> dict[str, Parts]:
    """By sequence. Results with the same errors get the same parts, so they never differ."""

    def pattern(row: ResultRow) -> tuple[str, bytes | str]:
        return row.sequence, row.patterns.get(name, row.method)

    rows = sorted((row for row in rows if name in row.parts), key=lambda row: row.method)
    shared = {pattern(row): row.parts[name] for row in rows}
    return {row.sequence: shared[pattern(row)] for row in rows if row.method == method}
