"""From a data set's name or path to its sequences, which are simulated or fetched if need be."""

import logging
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from ctc_datasets.layout import SequenceFiles, absolute, find_sequences
from ctc_io._files.zips import unpacked
from ctc_io.errors import InputError, suggest

log = logging.getLogger(__name__)

CHALLENGE = "ctc:"
ECOLI = "ecoli"
# Users may have had folders of these names before the names meant anything to us.
_YIELDING_NAMES = (ECOLI, "hard")


def is_built_in(name: str, home: Path = Path()) -> bool:
    """Whether `name` is a suite or a download, as opposed to a path relative to `home`."""
    from ctc_datasets.suites import SUITES

    if name in _YIELDING_NAMES:
        with suppress(InputError):
            find_sequences(home / name)
            return False
    return name in SUITES or name == ECOLI or name.lower().startswith(CHALLENGE)


def open_data_set(
    name: str,
    masks: Path | None = None,
    *,
    jobs: int = 1,
    progress: Callable[[str, int, int], None] = lambda *_: None,
) -> list[SequenceFiles]:
    """The sequences of a folder or zip, or of a suite, "ecoli" or "ctc:NAME" in the cache."""
    from ctc_datasets.suites import SUITES, suite_path

    if not is_built_in(name):
        if not (path := Path(name)).exists() and len(path.parts) == 1:
            remedy = suggest(name, [*SUITES, ECOLI])
            raise InputError(f"{name}: is neither a folder nor a suite. {remedy}")
        if name in _YIELDING_NAMES:
            log.warning("Using the folder ./%s, not the built-in data set of that name.", name)
    elif name in SUITES:
        path = suite_path(name, jobs=jobs, progress=partial(progress, "Simulating"))
    elif name == ECOLI:
        from ctc_datasets.ecoli import ecoli_path

        path = ecoli_path(partial(progress, "Downloading, files"))
    else:
        from ctc_datasets.challenge import challenge_path

        path = challenge_path(name[len(CHALLENGE) :], partial(progress, "Downloading, MB"))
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
