"""A user's own software in the zip: its files, and how their tracker is called from there."""

import logging
import os
import re
import shutil
import sys
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any, get_args

from ctc_eval.submission.software import REQUIREMENTS
from ctc_eval.trackers.spec import TrackerSpec
from ctc_io._files.record import RECORD, Kind, read_record
from ctc_io.challenge import SOFTWARE_FOLDER
from ctc_io.errors import InputError, argument

log = logging.getLogger(__name__)

FOLDER = "own"
MODULE_FOLDERS = (".", "src")
"""Where in the software the entry scripts look for Python modules."""
PYTHON = "python3"
"""As a command's first word, it stands for the Python that runs the entry script."""
_SEQUENCE_PART = re.compile(r"([0-9]+)_(GT|ST|ERR_SEG|RES)", re.IGNORECASE)


def own_files(software: Path, out: Path) -> dict[str, Path]:
    """The software's files, by their place beside the entry scripts."""
    if not software.is_dir():
        raise InputError(
            f"{software}: is not a folder. Give {argument('software')} the folder with your code."
        )
    if out.exists() and out.resolve().is_relative_to(software.resolve()) and not is_submission(out):
        raise InputError(f"{out}: is part of the software {software}. Choose another name.")
    left_out: list[Path] = []
    found = _walk(software, frozenset(), left_out)
    files = {f"{FOLDER}/{path.relative_to(software).as_posix()}": path for path in found}
    if not files:
        raise InputError(f"{software}: holds no software. Give the folder with your code.")
    if left_out:
        names = ", ".join(path.relative_to(software).as_posix() for path in left_out)
        log.warning("%s: these are not taken for software, and are left out: %s.", software, names)
    return files


def is_submission(path: Path) -> bool:
    if path.suffix.lower() != ".zip" or not zipfile.is_zipfile(path):
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return any(SOFTWARE_FOLDER in name.split("/")[:2] for name in archive.namelist())
    except zipfile.BadZipFile:
        return False


def _walk(folder: Path, above: frozenset[Path], left_out: list[Path]) -> Iterator[Path]:
    """Links are followed, since the zip cannot hold them."""
    above |= {folder.resolve()}
    for path in sorted(folder.iterdir()):
        if path.name == "__pycache__":
            continue
        # Hidden files are where histories and passwords are kept.
        if path.name.startswith("."):
            left_out.append(path)
        elif path.is_dir() and path.resolve() not in above and not _is_no_software(path):
            yield from _walk(path, above, left_out)
        elif path.is_file() and not is_submission(path):
            yield path
        else:
            left_out.append(path)


def _is_no_software(folder: Path) -> bool:
    """Whether it is a Python environment, a data set or our output."""
    names = {path.name for path in folder.iterdir()}
    kinds = get_args(Kind)
    return (
        bool(names & {"pyvenv.cfg", "conda-meta"})
        or any(_SEQUENCE_PART.fullmatch(name) for name in (folder.name, *names))
        or any(folder.glob("0[0-9]/t000*.tif"))
        or (folder.name.isdecimal() and any(folder.glob("t000*.tif")))
        or (RECORD in names and any(read_record(folder, kind) for kind in kinds))
    )


def requirements(files: dict[str, Path]) -> str:
    """The line that has pip read the software's own requirements too."""
    return f"-r {FOLDER}/{REQUIREMENTS}\n" if f"{FOLDER}/{REQUIREMENTS}" in files else ""


def portable(spec: TrackerSpec, software: Path | None, files: dict[str, Path]) -> TrackerSpec:
    """The tracker as it is called in a copy of the software, with `home` relative to that."""
    if spec.kind == "built-in":
        return spec
    if software is None:
        raise InputError(
            f"{spec.name} is a tracker of your own, so the zip needs its code. Give the folder "
            f"that holds it: {argument('software', 'DIR')}."
        )
    mover = _Mover(spec, software, files)
    moved = replace(spec, home=mover.home, settings=mover.value(spec.settings))
    if spec.kind == "command":
        program, *words = spec.command
        return replace(moved, command=(mover.program(program), *map(mover.word, words)))
    place, _, function = spec.method.rpartition(":")
    if place.endswith(".py"):
        return replace(moved, method=f"{mover.needed(place)}:{function}")
    homes = [str(software / folder) for folder in (mover.home, *MODULE_FOLDERS)]
    if PathFinder.find_spec(package := place.partition(".")[0], homes) is None:
        if PathFinder.find_spec(package, [str(spec.home)]):
            raise InputError(
                f"{software}: does not hold the module {package}, which is in {spec.home}. Give "
                f"{argument('software')} the folder from which it is imported."
            )
        log.warning(
            "%s: does not hold the module %s. Name its package in %s there, so that the "
            "organisers install it.",
            *(software, package, REQUIREMENTS),
        )
    return moved


class _Mover:
    """Rewrites a tracker's paths so that they lead into the zip's copy of the software."""

    def __init__(self, spec: TrackerSpec, software: Path, files: dict[str, Path]) -> None:
        self._spec, self._software = spec, software
        places = {Path(name).relative_to(FOLDER) for name in files}
        self._packed = places | {folder for place in places for folder in place.parents}
        self.home = self._place(spec.home) or Path()

    def _place(self, path: Path) -> Path | None:
        """Where the copy has this file or folder."""
        for root in (self._software.absolute(), self._software.resolve()):
            for form in (os.path.normpath(path), os.path.realpath(path)):
                if (place := Path(os.path.relpath(form, root))) in self._packed:
                    return place
        return None

    def needed(self, text: str) -> str:
        """The path from `home` to a file that must be in the zip."""
        path = self._spec.home / text
        if (place := self._place(path)) is None:
            raise InputError(
                f"{path}: is needed by {self._spec.name}, but is not among the files of "
                f"{self._software} that go into the zip. Give {argument('software')} a folder "
                "that holds it, or move it there and track again."
            )
        return Path(os.path.relpath(place, self.home)).as_posix()

    def program(self, text: str) -> str:
        found = Path(shutil.which(text) or self._spec.home / text)
        if found.parent == Path(sys.executable).parent and found.name.startswith("python"):
            return PYTHON
        if Path(text).name == text:
            return text
        if Path(text).is_absolute() and self._place(Path(text)) is None:
            log.warning("%s: is not in the zip. Tell the organisers to install it there.", text)
            return text
        return f"./{self.needed(text)}"

    def word(self, text: str) -> str:
        """A word of a command, which may be a path or `--option=PATH`."""
        option, equals, rest = text.partition("=")
        return f"{option}={self.value(rest)}" if equals and text[0] == "-" else self.value(text)

    def value(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {name: self.value(inner) for name, inner in value.items()}
        if isinstance(value, list):
            return [self.value(inner) for inner in value]
        if not (isinstance(value, str) and value.strip("./")):
            return value
        path = self._spec.home / value
        # A bare word such as `fast` may be a folder's name by chance. os.path takes any text.
        is_path = os.path.isfile(path) or (os.path.isdir(path) and os.sep in value)  # noqa: PTH112, PTH113
        if not is_path and self._place(path) is None:
            return value
        return self.needed(value) + "/" * value.endswith("/")
