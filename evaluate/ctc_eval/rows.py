"""The rows of a comparison, and their summary per method."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from ctc_eval.error_list import ErrorColumns
from ctc_eval.measures.aogm import Counts
from ctc_eval.registry import TRUE_LINKS

_LOWER_IS_BETTER = {"AOGM", "seconds", *Counts._fields}


@dataclass
class Row:
    method: str
    sequence: str
    status: Literal["ok", "failed", "skipped"] = "ok"
    seconds: float | None = None
    scores: dict[str, float | None] = field(default_factory=dict)
    reason: str | None = None
    input: str | None = None
    """Which masks the tracker was given, if we ran it."""
    notes: list[str] = field(default_factory=list)
    errors: ErrorColumns | None = None

    def fail(self, reason: object) -> None:
        self.status, self.reason = "failed", str(reason)

    def value(self, column: str) -> float | None:
        return self.seconds if column == "seconds" else self.scores.get(column)

    def as_dict(self, measures: Sequence[str]) -> dict[str, Any]:
        return {
            "method": self.method,
            "sequence": self.sequence,
            "status": self.status,
            "seconds": self.seconds,
            **{name: self.scores.get(name) for name in measures},
            "input": self.input,
            "notes": self.notes,
            "reason": self.reason,
        }


@dataclass
class Statistic:
    mean: float | None
    sd: float | None
    """The sample standard deviation over sequences; None for fewer than two."""
    best: bool = False


@dataclass
class Summary:
    method: str
    sequences: int
    """How many sequences were scored."""
    columns: dict[str, Statistic]


def summarise(rows: Sequence[Row], columns: Sequence[str]) -> list[Summary]:
    """Mean and SD per method. Only methods that were scored on every sequence can be the best."""
    summaries = []
    for method in dict.fromkeys(row.method for row in rows):
        scored = [row for row in rows if row.method == method and row.status == "ok"]
        found = {name: _statistic([row.value(name) for row in scored]) for name in columns}
        summaries.append(Summary(method, len(scored), found))
    everywhere = len({row.sequence for row in rows})
    rivals = [s for s in summaries if s.sequences == everywhere and s.method != TRUE_LINKS]
    for name in columns:
        means = [mean for s in rivals if (mean := s.columns[name].mean) is not None]
        if len(means) > 1:
            best = min(means) if name in _LOWER_IS_BETTER else max(means)
            for summary in rivals:
                summary.columns[name].best = summary.columns[name].mean == best
    return summaries


def _statistic(values: list[float | None]) -> Statistic:
    defined = [value for value in values if value is not None]
    return Statistic(
        statistics.fmean(defined) if defined else None,
        statistics.stdev(defined) if len(defined) > 1 else None,
    )
