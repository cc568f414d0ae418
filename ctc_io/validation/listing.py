"""Which of a folder's files are its frames, whether or not they are named as they should be."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

_NUMBERED = re.compile(r"(.*?)([0-9]+)([^0-9]*)\.tiff?", re.IGNORECASE)


@dataclass(frozen=True)
class Listing:
    numbered: dict[int, list[Path]]
    """The files of each number, ascending. More than one is a fault."""
    strays: list[Path]
    """Other files that the organisers' software would take for frames."""
    is_guess: bool
    """Whether another series could as well be the masks."""
    digits: int | None
    """The padding, if it is one that the challenge uses."""


def list_frames(folder: Path, prefix: str) -> Listing:
    series: dict[tuple[str, str], dict[int, list[Path]]] = defaultdict(dict)
    widths = defaultdict(set)
    paths = sorted(folder.iterdir()) if folder.is_dir() else []
    for path in paths:
        if not path.name.startswith(".") and (name := _NUMBERED.fullmatch(path.name)):
            key = name[1].lower(), name[3].lower()
            series[key].setdefault(int(name[2]), []).append(path)
            widths[key].add(len(name[2]))

    def likelihood(key: tuple[str, str]) -> tuple[bool, bool]:
        return key == (prefix, ""), "mask" in "".join(key)

    best = max(series, key=lambda key: (likelihood(key), len(series[key])), default=("", ""))
    rivals = sum(likelihood(key) == likelihood(best) for key in series)
    numbered = dict(sorted(series[best].items()))
    frames = {path for group in numbered.values() for path in group}
    strays = [path for path in paths if path.name.endswith(".tif") and path not in frames]
    digits = min(widths[best]) if widths[best] in ({3}, {4}) else None
    return Listing(numbered, strays, rivals > 1, digits)
