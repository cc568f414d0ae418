"""Each method's mean over sequences, how sure it is, and who is best."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from ctc_eval.measures.registry import measure
from ctc_eval.report.bootstrap import (
    ENOUGH_SEQUENCES,
    Interval,
    Resampled,
    over_sequences,
    within_movies,
)
from ctc_eval.report.rows import ResultRow
from ctc_eval.trackers.registry import TRUE_LINKS

# Each time is measured once, beside other runs.
_SAME_TIME = 1.25


@dataclass
class Statistic:
    mean: float | None
    sd: float | None
    """The sample standard deviation over sequences; None for fewer than two."""
    best: bool = False
    """Whether no rival has a better mean."""
    tied: bool = False
    """Whether it is one of several that cannot be told from the best."""
    interval: Interval | None = None
    difference: float | None = None
    """The mean less the best one."""
    difference_interval: Interval | None = None


@dataclass
class Summary:
    method: str
    sequences: int
    """How many sequences were scored."""
    columns: dict[str, Statistic]


def lower_is_better(column: str) -> bool:
    return column == "seconds" or measure(column).higher_is_better is False


def interval_kind(rows: Sequence[ResultRow]) -> str:
    enough = len({row.sequence for row in rows}) >= ENOUGH_SEQUENCES
    return "over sequences" if enough else "within-movie"


def summarise(rows: Sequence[ResultRow], columns: Sequence[str]) -> list[Summary]:
    """Only trackers that were scored on every sequence can be the best."""
    scored = {
        method: [row for row in rows if row.method == method and row.status == "ok"]
        for method in dict.fromkeys(row.method for row in rows)
    }
    everywhere = len({row.sequence for row in rows})
    complete = [method for method, own in scored.items() if len(own) == everywhere]
    found = {name: _column(scored, complete, name, interval_kind(rows)) for name in columns}
    return [
        Summary(method, len(own), {name: found[name][method] for name in columns})
        for method, own in scored.items()
    ]


def _column(
    scored: dict[str, list[ResultRow]], complete: list[str], name: str, kind: str
) -> dict[str, Statistic]:
    values = {
        method: {row.sequence: v for row in own if (v := row.value(name)) is not None}
        for method, own in scored.items()
    }
    drawn = {method: _resample(values[method], own, name, kind) for method, own in scored.items()}
    means = {method: statistics.fmean(own.values()) for method, own in values.items() if own}
    found = {}
    for method, own in values.items():
        sd = statistics.stdev(own.values()) if len(own) > 1 else None
        found[method] = Statistic(means.get(method), sd)
        if resampled := drawn[method]:
            found[method].interval = resampled.interval(is_share=measure(name).range == (0, 1))

    rivals = [method for method in complete if method in means and method != TRUE_LINKS]
    # A mean that leaves out a sequence, where the measure is undefined, beats no whole one.
    defined = {sequence for method in rivals for sequence in values[method]}
    rivals = [method for method in rivals if values[method].keys() == defined]
    if len(rivals) < 2:
        return found
    leader = (min if lower_is_better(name) else max)(rivals, key=means.__getitem__)
    level = []
    for method in rivals:
        statistic, ours, theirs = found[method], drawn[method], drawn[leader]
        statistic.best = means[method] == means[leader]
        statistic.difference = means[method] - means[leader]
        same = statistic.best or (name == "seconds" and means[method] < _SAME_TIME * means[leader])
        if ours and theirs:
            low, high = statistic.difference_interval = ours.difference(theirs)
            same |= low <= 0 <= high
        level += [statistic] * same
    for statistic in level:
        statistic.tied = len(level) > 1
    return found


def _resample(
    values: dict[str, float], rows: list[ResultRow], name: str, kind: str
) -> Resampled | None:
    if name == "seconds":
        return None
    if kind == "over sequences":
        return over_sequences(values)
    return within_movies(values, {r.sequence: r.parts[name] for r in rows if name in r.parts})
