"""Finding the frame files of a folder, in the order of their numbers."""

import re
from itertools import pairwise
from pathlib import Path

from ctc_io import limits
from ctc_io.errors import InputError
from ctc_io.series import find_series, split_name, varying
from ctc_io.series_choice import choose_series

_TIME = re.compile(r"(^|[^a-z])(t|tp|time|frame)[ _-]?$", re.IGNORECASE)


def frame_number(path: Path) -> int:
    """The frame's number in a file name. Of several, the one that its neighbours count on."""
    numbers, texts = split_name(path)
    if len(numbers) < 2:
        return int(numbers[0]) if numbers else 0

    def has_neighbour(place: int) -> bool:
        for step in (1, -1):
            for width in (len(numbers[place]), 1):
                changed = [*numbers, path.suffix]
                changed[place] = str(int(numbers[place]) + step).zfill(width)
                name = "".join(a + b for a, b in zip(texts, changed, strict=True))
                if len(name) < 250 and (path.parent / name).exists():
                    return True
        return False

    best = max(
        range(len(numbers)), key=lambda k: (has_neighbour(k), bool(_TIME.search(texts[k])), k)
    )
    return int(numbers[best])


def frame_files(folder: Path) -> list[Path]:
    """The folder's masks in numeric order, whatever their prefix and padding."""
    return list(numbered_files(folder).values())


def numbered_files(folder: Path, *, raw: bool = False) -> dict[int, Path]:
    """The folder's masks, or its raw images, by their numbers and in order."""
    every = find_series(folder)
    if not every:
        raise InputError(
            f"{folder}: holds no TIFF, PNG or .npy images. Give the folder that has one image per "
            "frame, such as mask000.tif, mask001.tif."
        )
    paths = choose_series(every, raw=raw)
    limits.check_frames(len(paths), folder)
    files = sorted(zip(_numbers(paths), paths, strict=True))
    for (number, path), (following, after) in pairwise(files):
        if following == number:
            raise InputError(
                f"{folder}: {path.name} and {after.name} are both frame {number}. Remove one of "
                "them."
            )
        if following != number + 1:
            raise InputError(
                f"{folder}: frame {number + 1} is missing ({path.name} is followed by "
                f"{after.name}). Add it, as an all-zero mask if it has no cells, or number the "
                "frames without gaps."
            )
    return dict(files)


def _numbers(paths: list[Path]) -> tuple[int, ...]:
    columns = list(varying(paths).values())
    if not columns:
        return (frame_number(paths[0]),) * len(paths)
    if len(columns) == 1:
        return columns[0]
    # Numbers that rise together, such as a count and a time, agree on the order.
    rows = sorted(zip(*columns, strict=True))
    if all(a < b for row, after in pairwise(rows) for a, b in zip(row, after, strict=True)):
        return min(columns, key=lambda column: max(column) - min(column))
    raise InputError(
        f"{paths[0].parent}: more than one number varies in the names from {paths[0].name} to "
        f"{paths[-1].name}, so their order in time is unknown. Give each position a folder of its "
        "own, and save each 3D frame as one multi-page file."
    )
