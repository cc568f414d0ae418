"""Data sets on disk, in the challenge's layout."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal

from ctc_io.any_case import child, subfolders
from ctc_io.archive import unpacked
from ctc_io.errors import InputError
from ctc_io.names import suggest

CHALLENGE = "ctc:"

InputKind = Literal["own masks", "ERR_SEG", "reference masks"]


@dataclass(frozen=True)
class SequenceFiles:
    """Where one sequence's reference, tracker input and raw images are."""

    root: Path
    """The data set's folder."""
    number: str
    reference: Path
    own_masks: Path | None = None

    @property
    def data_set(self) -> str:
        return self.root.name

    @property
    def name(self) -> str:
        return f"{self.data_set}/{self.number}"

    @property
    def images(self) -> Path | None:
        folder = self.root / self.number
        # A reference folder that is not called NN_GT gives the sequence its own name.
        is_other = folder != self.own_masks and not self.reference.is_relative_to(folder)
        return folder if folder.is_dir() and is_other else None

    @property
    def tracker_input(self) -> tuple[InputKind, Path]:
        """The masks that trackers get. The reference's must be renumbered first."""
        if self.own_masks is not None:
            return "own masks", self.own_masks
        imperfect = child(self.root, f"{self.number}_ERR_SEG")
        return ("ERR_SEG", imperfect) if imperfect.is_dir() else ("reference masks", self.reference)


def numbered_folders(folder: Path, suffix: str) -> dict[str, Path]:
    """The subfolders `NN<suffix>` by their `NN`, in order. `suffix` is a regular expression."""
    found = ((re.fullmatch(rf"([0-9]+){suffix}", p.name, re.I), p) for p in subfolders(folder))
    return {number[1]: path for number, path in found if number}


def find_sequences(path: Path) -> list[SequenceFiles]:
    """The sequences of a reference folder, of a data set, or of a folder of data sets."""
    from ctc_io.read import REFERENCE_TABLE
    from ctc_io.write import RESULT_TABLE

    if not path.exists():
        raise InputError(f"{path}: does not exist. Check the path.")
    folder = absolute(unpacked(path))
    if child(folder, "TRA").is_dir():
        folder = child(folder, "TRA")
    is_tra = folder.name.upper() == "TRA"
    if is_tra or child(folder, REFERENCE_TABLE).is_file():
        outer = folder.parent if is_tra else folder
        return [SequenceFiles(outer.parent, re.sub("(?i)_GT$", "", outer.name), folder)]
    roots = [folder] if numbered_folders(folder, "_GT") else subfolders(folder)
    sequences = [
        SequenceFiles(root, number, child(reference, "TRA"))
        for root in roots
        for number, reference in numbered_folders(root, "_GT").items()
    ]
    if not sequences and (
        child(folder, RESULT_TABLE).is_file() or numbered_folders(folder, "_RES")
    ):
        raise InputError(
            f"{path}: holds results, and there is no reference here: --gt and --results look "
            f"swapped. Give the folder with {REFERENCE_TABLE}; of the challenge's data, only the "
            "training sets have one."
        )
    if not sequences:
        raise InputError(
            f"{path}: there is no reference here (01_GT/TRA/{REFERENCE_TABLE}). Only the "
            "challenge's training sets have one; its test sets and raw image folders do not. Give "
            "a data set that has one, or track without scoring: densetrack track MASKS --out DIR."
        )
    return sequences


def absolute(path: Path) -> Path:
    """An absolute path whose last part is a real name. A link keeps the name that it was given."""
    return path.resolve() if path.name in ("", "..") else path.absolute()


def open_data_set(
    name: str,
    masks: Path | None = None,
    *,
    jobs: int = 1,
    progress: Callable[[str, int, int], None] = lambda *_: None,
) -> list[SequenceFiles]:
    """The sequences of a folder or zip, or of a suite or `ctc:NAME`, which the cache keeps."""
    from ctc_datasets.suites import SUITES, suite_path

    if name in SUITES:
        path = suite_path(name, jobs=jobs, progress=partial(progress, "Simulating"))
    elif name.lower().startswith(CHALLENGE):
        from ctc_datasets.challenge import challenge_path

        path = challenge_path(name[len(CHALLENGE) :], partial(progress, "Downloading, MB"))
    elif not (path := Path(name)).exists() and len(path.parts) == 1:
        raise InputError(f"{name}: is neither a folder nor a suite. {suggest(name, SUITES)}")
    sequences = find_sequences(path)
    if masks is None:
        return sequences
    return [replace(s, own_masks=_own_masks(masks, s, len(sequences) == 1)) for s in sequences]


def _own_masks(masks: Path, sequence: SequenceFiles, only_one: bool) -> Path:
    if not masks.exists():
        raise InputError(f"{masks}: does not exist. Check the path.")
    masks = unpacked(masks)
    home = masks / sequence.data_set if (masks / sequence.data_set).is_dir() else masks
    pattern = rf"{re.escape(sequence.number)}(?!_GT$)([_.-].*)?"
    entries = sorted(home.iterdir()) if home.is_dir() else []
    found = [p for p in entries if re.fullmatch(pattern, p.name) and (p.is_dir() or not only_one)]
    if len(found) == 1:
        return absolute(unpacked(found[0]))
    if only_one and not found:
        return absolute(home)
    have = f"has several: {', '.join(p.name for p in found)}" if found else "has none"
    raise InputError(
        f"{home}: must hold one folder or stack named {sequence.number} or {sequence.number}_*, "
        f"with the masks of {sequence.name}, but {have}. Give each sequence exactly one."
    )
