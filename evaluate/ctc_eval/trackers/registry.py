"""The trackers that can be asked for by name."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ctc_io.errors import InputError, MissingExtraError, suggest

if TYPE_CHECKING:
    from ctc_io.tracker import Method

DEFAULT_METHOD = "densetrack-plus"
TRUE_LINKS = "true-links"
"""No tracker, but a ceiling: the reference's own links, copied onto the trackers' input."""


@dataclass(frozen=True)
class _Entry:
    module: str
    cls: str
    extra: str | None = None
    """The optional package that it needs."""
    only_tuned: bool = False
    """Whether all that it learns is a few settings, by tracking its examples many times."""


_METHODS = {
    "densetrack": _Entry("densetrack.tracker", "DenseTrack"),
    "densetrack-plus": _Entry("densetrack.plus.tracker", "DenseTrackPlus"),
    "nearestnbr": _Entry("ctc_baselines.nearestnbr", "NearestNbr", only_tuned=True),
    "graphopt": _Entry("ctc_baselines.graphopt", "GraphOpt", only_tuned=True),
    "ultrack": _Entry("ctc_baselines.ultrack", "Ultrack", extra="ultrack", only_tuned=True),
    "gnn": _Entry("ctc_baselines.gnn", "Gnn"),
    "laptrack": _Entry("ctc_baselines.laptrack", "LapTrack", extra="laptrack", only_tuned=True),
    "btrack": _Entry("ctc_baselines.btrack", "BTrack", extra="btrack", only_tuned=True),
    "trackastra": _Entry(
        "ctc_baselines.trackastra", "Trackastra", extra="trackastra", only_tuned=True
    ),
}
METHODS = tuple(_METHODS)
ONLY_TUNED = tuple(name for name, entry in _METHODS.items() if entry.only_tuned)


def method_name(name: str, also: tuple[str, ...] = ()) -> str:
    """The registered spelling of a name."""
    known = (*METHODS, *also)
    if name.strip().lower() not in known:
        raise InputError(f"There is no method {name!r}. {suggest(name, known)}")
    return name.strip().lower()


def check_installed(name: str) -> None:
    extra = _METHODS[name].extra
    if extra is not None and find_spec(extra) is None:
        raise MissingExtraError(f"{name} is not installed. Run: pip install {extra}")


def tracker(
    name: str = DEFAULT_METHOD,
    settings: Mapping[str, Any] | None = None,
    *,
    seed: int = 0,
    weights: str | Path | None = None,
) -> "Method[Any]":
    """The tracker of this name, with its shipped model unless `weights` is given."""
    name = method_name(name)
    check_installed(name)
    entry = _METHODS[name]
    return getattr(import_module(entry.module), entry.cls)(settings, seed=seed, weights=weights)
