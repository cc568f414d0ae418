"""Run records: what was run, on what, with which versions, seeds and settings."""

import json
import platform
import re
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any, Literal

from ctc_io.atomic import staged_file

RECORD = "run.json"
FORMAT_VERSION = 1

Kind = Literal["densetrack result", "densetrack comparison"]

_PACKAGES = (
    "densetrack",
    "imagecodecs",
    "laptrack",
    "numba",
    "numpy",
    "scipy",
    "tifffile",
    "torch",
    "traccuracy",
    "tsai",
    "ultrack",
)
_RESULT_FILE = re.compile(rf"mask[0-9]+\.tif|res_track\.txt|{RECORD}|\.DS_Store|Thumbs\.db")


def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return found


def write_record(folder: Path, kind: Kind, fields: dict[str, Any]) -> None:
    record = {
        "format": kind,
        "version": FORMAT_VERSION,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "platform": platform.platform(),
        "versions": versions(),
        **fields,
    }
    with staged_file(folder / RECORD) as stage:
        stage.write_text(json.dumps(record, indent=2, default=str) + "\n", encoding="utf-8")


def read_record(folder: Path, kind: Kind) -> dict[str, Any] | None:
    """The folder's record, or None if we wrote none of this kind there."""
    try:
        record = json.loads((folder / RECORD).read_bytes())
    except (OSError, ValueError):
        return None
    return record if isinstance(record, dict) and record.get("format") == kind else None


def is_our_result(folder: Path) -> bool:
    """Whether we wrote all that is in the folder, so that replacing it loses nothing else."""
    return read_record(folder, "densetrack result") is not None and all(
        _RESULT_FILE.fullmatch(path.name) for path in folder.iterdir()
    )
