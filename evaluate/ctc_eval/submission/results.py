"""The saved results under a folder, and which sequence each belongs to."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ctc_eval.running.inputs import MovieFiles
from ctc_eval.trackers import registry
from ctc_eval.trackers.spec import folder_name
from ctc_io._files.record import FORMAT_VERSION, RECORD, read_record, row_name
from ctc_io.challenge import SOFTWARE_FOLDER, Entry
from ctc_io.errors import InputError
from ctc_io.validation.targets import Target, find_targets


@dataclass(frozen=True)
class SavedResult:
    target: Target
    entry: Entry
    method: str
    input: MovieFiles
    seed: int
    settings: dict[str, Any]
    border: int
    weights: Path | None
    weights_sha256: str | None
    versions: dict[str, str]
    notes: list[str]


def find_results(root: Path, method: str | None) -> list[Target]:
    """The results of one method."""
    if not root.is_dir():
        raise InputError(f"{root}: is not a folder. Give the output of evaluate or of track.")
    results = [target for target in find_targets(root) if target.kind == "result"]
    if not results:
        raise InputError(f"{root}: holds no results. Give the output of evaluate or of track.")
    names = [row_name(read_record(t.folder, "densetrack result") or {}) for t in results]
    known = sorted({name for name in names if isinstance(name, str)})
    if method is None and len(known) > 1:
        raise InputError(
            f"{root}: holds results of {', '.join(known)}. Choose one of them with --method."
        )
    if method is None:
        return results
    method = {name.lower(): name for name in known}.get(method.strip().lower(), method)
    if method not in known:
        raise InputError(
            f"{root}: holds no results of {method}. Give one of those that it has to --method: "
            f"{', '.join(known) or 'none has a run record'}."
        )
    # One in the method's folder that lost its record must be refused, not left out.
    return [
        target
        for target, name in zip(results, names, strict=True)
        if name == method or (name is None and _is_in_folder_of(target, method))
    ]


def _is_in_folder_of(target: Target, name: str) -> bool:
    return target.folder.parent.parent.name == folder_name(name)


def read_results(
    results: list[Target], data_set: str | None, sequence: str | None
) -> list[SavedResult]:
    """`data_set` and `sequence` override what the records and the folders say."""
    if sequence is not None and len(results) > 1:
        raise InputError(f"--sequence names one result, but there are {len(results)}. Omit it.")
    runs = [_read_result(target, data_set, sequence) for target in results]
    ((entry, count),) = Counter(run.entry for run in runs).most_common(1)
    if count > 1:
        twins = " and ".join(str(run.target.folder) for run in runs if run.entry == entry)
        raise InputError(f"{twins}: would each be {entry.result}. Give a folder with one of them.")
    return runs


def _read_result(target: Target, data_set: str | None, sequence: str | None) -> SavedResult:
    folder = target.folder
    record = read_record(folder, "densetrack result")
    if record is None:
        raise InputError(
            f"{folder}: has no {RECORD} from densetrack track or evaluate, so no entry script can "
            "reproduce it. Track again with one of those."
        )
    try:
        if record["version"] > FORMAT_VERSION:
            raise InputError(f"{folder / RECORD}: is from a later release. Upgrade densetrack.")
        given = record["input"]
        source = MovieFiles(
            Path(given["masks"]),
            given["images"] and Path(given["images"]),
            tuple(map(float, given["spacing"])),
            given["interval"] and float(given["interval"]),
            given["kind"],
            given.get("axes"),
        )
        if record["method"] == registry.TRUE_LINKS:
            raise InputError(
                f"{folder}: has the reference's own links ({registry.TRUE_LINKS}), and cannot be "
                "submitted. Package a tracker's results."
            )
        if ":" in record["method"] or "command" in record:
            raise InputError(
                f"{folder}: was made by a tracker of your own, which our entry scripts cannot "
                "carry. Check it with densetrack validate, and zip it with your own software."
            )
        if record.get("input_is_reference") or source.is_reference():
            raise InputError(
                f"{folder}: was tracked on the reference's masks, and cannot be submitted. Track "
                "NN_ERR_SEG for the linking benchmark, or your own segmentation for tracking."
            )
        return SavedResult(
            target,
            _entry(target, row_name(record), source, data_set, sequence),
            registry.method_name(record["method"]),
            source,
            int(record["seed"]),
            dict(record["settings"]),
            int(record.get("border", 0)),
            record["weights"] and Path(record["weights"]),
            record["weights_sha256"],
            dict(record["versions"]),
            list(record["notes"]),
        )
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{folder / RECORD}: is damaged ({error!r}). Track again.") from error


def _entry(
    target: Target, method: str, source: MovieFiles, data_set: str | None, number: str | None
) -> Entry:
    clues = []
    if named := re.fullmatch(r"([0-9]+)_ERR_SEG", source.masks.name):
        clues.append((source.masks.parent.name, named[1]))
    if source.images and source.images.name.isdecimal():
        clues.append((source.images.parent.name, source.images.name))
    if target.number:
        # `evaluate` names its folders after the data set; a user's --out may be anywhere.
        by_evaluate = _is_in_folder_of(target, method)
        clues.insert(0 if by_evaluate else len(clues), (target.data_set, target.number))
    if not clues and (data_set is None or number is None):
        raise InputError(
            f"{target.folder}: its record does not tell which sequence it belongs to. Pass "
            "--dataset NAME and --sequence NN."
        )
    data_set = clues[0][0] if data_set is None else data_set
    number = clues[0][1] if number is None else number
    if not re.fullmatch(r"[0-9]{1,2}", number):
        raise InputError(f"The sequence is {number!r}. Give its number to --sequence, such as 01.")
    usable = data_set.isprintable() and re.fullmatch(r"[^./\\][^/\\]*", data_set)
    if not usable or data_set.upper() == SOFTWARE_FOLDER:
        raise InputError(
            f"A data set cannot be called {data_set!r}. Give the challenge's name to --dataset."
        )
    return Entry(data_set, number.zfill(2))
