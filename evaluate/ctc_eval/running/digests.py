"""Short texts that change whenever a file, a folder or a value does."""

import hashlib
import json
import os
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from typing import Any

# A setting may name a whole disk by accident.
_MOST_FILES = 20_000


def of_values(*values: Any) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True, default=str).encode()).hexdigest()


def of_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def of_content(path: Path) -> str:
    """Of a file, or of the names and content of a folder's files. Its own place does not count."""
    if not path.is_dir():
        return of_file(path)
    return of_values([(p.relative_to(path).as_posix(), of_file(p)) for p in _files(path)])


def of_status(path: Path) -> str:
    """Of sizes and times alone, for what is too large to read at every command."""
    files = islice(_files(path), _MOST_FILES) if path.is_dir() else [path]
    return of_values([(p, (status := p.stat()).st_size, status.st_mtime_ns) for p in files])


def of_names(folder: Path) -> str:
    return of_values(sorted(path.name for path in folder.iterdir()))


def _files(folder: Path) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(set(folders) - {"__pycache__", ".git"})
        yield from (path for name in sorted(names) if (path := Path(parent, name)).is_file())


def package_folder(package: str) -> Path:
    spec = find_spec(package)
    assert spec and spec.origin
    return Path(spec.origin).parent


@cache
def of_code(package: str) -> str:
    """Of all the source of a package of ours. An editable install changes without its version."""
    return of_values([of_file(path) for path in sorted(package_folder(package).rglob("*.py"))])
