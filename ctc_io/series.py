"""Sorting a folder's images into series: files whose names differ only in their numbers."""

import re
from collections import defaultdict
from pathlib import Path

from ctc_io.images import FORMATS

_CHANNEL = re.compile(r"(^|[^a-z])(c|ch|chan|channel|w)[ _-]?$")


def split_name(path: Path) -> tuple[list[str], list[str]]:
    """The numbers in a name, and the texts before, between and after them."""
    parts = re.split("([0-9]+)", path.stem)
    return parts[1::2], parts[::2]


def find_series(folder: Path) -> list[list[Path]]:
    """Each channel is a series of its own. So is a file that resembles no other."""
    alike: dict[tuple[str, ...], list[Path]] = defaultdict(list)
    for path in sorted(folder.iterdir(), key=lambda p: p.name):
        kind = FORMATS.get(path.suffix.lower())
        if kind and not path.name.startswith((".", "~$")):
            alike[(kind, *(text.lower() for text in split_name(path)[1]))].append(path)
    return [one for key, paths in alike.items() for one in _by_channel(paths, key[1:-1])]


def varying(paths: list[Path]) -> dict[int, tuple[int, ...]]:
    """For each place in the names whose number is not the same in all: those numbers."""
    columns = zip(*(map(int, split_name(path)[0]) for path in paths), strict=True)
    return {place: column for place, column in enumerate(columns) if len(set(column)) > 1}


def _by_channel(paths: list[Path], before: tuple[str, ...]) -> list[list[Path]]:
    places = [place for place, text in enumerate(before) if _CHANNEL.search(text)]
    # A name's only number counts frames, whatever stands before it.
    if not places or len(before) == 1:
        return [paths]
    channels: dict[tuple[int, ...], list[Path]] = defaultdict(list)
    for path in paths:
        numbers = split_name(path)[0]
        channels[tuple(int(numbers[place]) for place in places)].append(path)
    return list(channels.values())
