"""What `--sweep` asks for: kinds of stress, and their levels."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from ctc_io.errors import InputError, suggest

if TYPE_CHECKING:
    from ctc_io.tracker.example import Example


class Kind(NamedTuple):
    levels: tuple[float, ...]
    """The default ones. The first leaves the data as it is."""
    highest: float
    meaning: str


KINDS = {
    "interval": Kind((1, 2, 3, 4), 1000, "every k-th frame"),
    "errors": Kind((0, 0.01, 0.02, 0.05), 1, "share of cells given a segmentation error"),
    "drift": Kind((0, 0.5, 1, 2), 20, "stage drift in cell sizes per frame"),
    "flicker": Kind((0, 0.02, 0.04, 0.08), 0.5, "share of masks with an error that lasts"),
}


class Stress(NamedTuple):
    sweep: str
    level: float

    def __str__(self) -> str:
        return f"{self.sweep}={self.level:g}"

    @property
    def is_none(self) -> bool:
        return self.level == KINDS[self.sweep].levels[0]

    def apply(self, example: "Example", seed: int) -> "Example":
        from ctc_datasets import stress

        if self.sweep == "interval":
            return stress.every_kth_frame(example, int(self.level))
        if self.sweep == "errors":
            return stress.with_errors(example, self.level, seed)
        if self.sweep == "flicker":
            return stress.with_flicker(example, self.level, seed)
        return stress.with_drift(example, self.level)


def parse_sweeps(texts: Sequence[str]) -> list[Stress]:
    """From `NAME`, `NAME=LEVEL,LEVEL` or `all`. Each curve starts at the data as it is."""
    levels: dict[str, set[float]] = {}
    for text in texts:
        names, equals, listed = text.lower().partition("=")
        for name in KINDS if names.strip() == "all" else map(str.strip, names.split(",")):
            if name not in KINDS:
                raise InputError(f"There is no sweep {name!r}. {suggest(name, [*KINDS, 'all'])}")
            given = _levels(name, listed) if equals else KINDS[name].levels
            levels.setdefault(name, {KINDS[name].levels[0]}).update(given)
    return [Stress(name, level) for name, found in levels.items() for level in sorted(found)]


def _levels(name: str, text: str) -> list[float]:
    kind = KINDS[name]
    try:
        levels = [int(x) if name == "interval" else float(x) for x in text.split(",")]
    except ValueError:
        levels = [math.nan]
    if not all(kind.levels[0] <= level <= kind.highest for level in levels):
        raise InputError(
            f"The levels of the sweep {name} are {text!r}. Give {'whole ' * (name == 'interval')}"
            f"numbers from {kind.levels[0]} to {kind.highest}, such as "
            f"{name}={','.join(map(str, kind.levels[1:]))} ({kind.meaning})."
        )
    return levels
