"""Validating whatever is at a path: a folder or a zip, of any of the challenge's kinds."""

import os
import zipfile
from pathlib import Path

from ctc_io._files.zips import unpacked
from ctc_io.errors import InputError
from ctc_io.validation.report import Report, check_targets
from ctc_io.validation.submission import find_submission
from ctc_io.validation.targets import TABLES, find_targets


def validate_path(path: Path, gt: Path | None = None) -> Report:
    root = _folder(path)
    targets = find_targets(root, gt and _folder(gt)) if root.is_dir() else []
    if not targets:
        raise InputError(
            f"{path}: holds nothing to validate. Give a folder or zip with a result "
            f"({TABLES['result']}), a reference ({TABLES['reference']}), a data set or a "
            "submission."
        )
    submission = find_submission(root)
    only_results = all(t.kind == "result" and t.number and t.folder != root for t in targets)
    if submission is None and path.is_file() and only_results:
        # A zip of nothing but NN_RES folders is a submission that lacks its software.
        if any(t.folder.parent == root for t in targets) and _has_folder(path, root.name):
            root = root.parent  # unpacking stepped into the only data set
        submission = root
    return check_targets(str(path), root, targets, submission)


def _folder(path: Path) -> Path:
    if not path.exists():
        raise InputError(f"{path}: does not exist. Check the path.")
    # Not resolved: a link keeps the name that says what it is.
    return Path(os.path.normpath(unpacked(path).absolute()))


def _has_folder(path: Path, name: str) -> bool:
    with zipfile.ZipFile(path) as archive:
        return any(entry.startswith(f"{name}/") for entry in archive.namelist())
