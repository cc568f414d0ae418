"""Finding the frame files of a folder, in the order of their numbers."""

import re
from collections import defaultdict
from pathlib import Path

from ctc_io.errors import InputError

_SUFFIXES = (".tif", ".tiff")
_NUMBERED = re.compile(r"(.*?)([0-9]+)([^0-9]*)")


def frame_number(path: Path) -> int:
    found = _NUMBERED.fullmatch(path.stem)
    return int(found[2]) if found else 0


def frame_files(folder: Path) -> list[Path]:
    """The folder's frames in numeric order, whatever their prefix and padding."""
    series: dict[tuple[str, str], dict[int, Path]] = defaultdict(dict)
    images = sorted(
        path
        for path in folder.iterdir()
        if path.suffix.lower() in _SUFFIXES and not path.name.startswith(".")
    )
    if len(images) == 1:
        return images
    for path in images:
        if found := _NUMBERED.fullmatch(path.stem):
            numbered, number = series[found[1], found[3]], int(found[2])
            if number in numbered:
                raise InputError(
                    f"{folder}: {numbered[number].name} and {path.name} are both frame {number}. "
                    "Remove one of them."
                )
            numbered[number] = path
    if not series:
        raise InputError(
            f"{folder}: holds no numbered TIFF images. Give the folder that has one image per "
            "frame, such as mask000.tif, mask001.tif."
        )
    if len(series) > 1:
        names = ", ".join(next(iter(files.values())).name for files in series.values())
        raise InputError(
            f"{folder}: holds several series of images ({names}). Put each in a folder of its own."
        )
    (files,) = series.values()
    for expected, number in enumerate(sorted(files), min(files)):
        if number != expected:
            raise InputError(
                f"{folder}: frame {expected} is missing ({files[expected - 1].name} is followed "
                f"by {files[number].name}). Add it, as an all-zero mask if it has no cells, or "
                "number the frames without gaps."
            )
    return [files[number] for number in sorted(files)]
