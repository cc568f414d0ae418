"""The modules and files that a user's function really uses, so that editing any reruns it."""

import os
import site
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from ctc_eval.cache import digests

_DIGESTS = {"content": digests.of_file, "status": digests.of_status}
_NOT_DATA = ("/proc", "/sys", "/dev", "/run", "/etc")


class Watch:
    """Sees each file that Python opens from now on. A process can never get rid of it."""

    def __init__(self) -> None:
        self._read: set[str] = set()
        self._written: set[str] = set()
        self._started, self._modules = time.time(), set(sys.modules)
        self._paused = False
        sys.addaudithook(self._notice)

    def _notice(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and not self._paused and not isinstance(arguments[0], int):
            writes = arguments[2] & (os.O_WRONLY | os.O_RDWR)
            path = os.path.abspath(os.fsdecode(arguments[0]))  # noqa: PTH100 (also drops "..")
            (self._written if writes else self._read).add(path)

    def ignore(self, *paths: Path | None) -> None:
        """Leave out what is in these places, which are part of a run's key or are its output."""
        self._written |= {os.path.abspath(path) for path in paths if path}  # noqa: PTH100

    def reads(self, package: str) -> dict[str, list[str]]:
        """For each file, how it is digested and its digest. `package` is the tracker's own."""
        installed = [*site.getsitepackages(), site.getusersitepackages()]
        installed.append(str(Path(os.__file__).parent))
        ignored = {*self._written, *_NOT_DATA, tempfile.gettempdir()}
        # What is installed changes as a whole, so one file stands for its package.
        files = {
            path: "content"
            for path in map(Path, list(self._read))
            if not _within(path, [*installed, *_our_folders()])
            and "__pycache__" not in path.parts
            and ignored.isdisjoint(map(str, (path, *path.parents)))
        }
        for name, module in list(sys.modules.items()):
            file = getattr(module, "__dict__", {}).get("__file__")
            if name not in self._modules and isinstance(file, str):
                if name.partition(".")[0] == package or not _within(Path(file), installed):
                    files[Path(file).absolute()] = "content"
                elif "." not in name:
                    files[Path(file)] = "status"
        self._paused = True
        try:
            return {
                str(p): [how, self._digest(p, how)] for p, how in files.items() if not p.is_dir()
            }
        finally:
            self._paused = False

    def _digest(self, path: Path, how: str) -> str:
        digest = _digest(path, how)
        with suppress(OSError):
            if self._started < path.stat().st_mtime <= time.time():
                return "edited during the run"
        return digest


@cache
def watch() -> Watch:
    return Watch()


def unchanged(reads: Mapping[str, Sequence[str]]) -> bool:
    return all(_digest(Path(path), how) == digest for path, (how, digest) in reads.items())


def _digest(path: Path, how: str) -> str:
    """A file that was looked for in vain counts too: it may be there next time."""
    with suppress(OSError):
        if path.is_file():
            return _DIGESTS[how](path)
    return "absent"


@cache
def _our_folders() -> list[Path]:
    return [digests.package_folder(name) for name in ("ctc_io", "ctc_eval")]


def _within(path: Path, folders: Sequence[str | Path]) -> bool:
    return any(str(path).startswith(f"{folder}{os.sep}") for folder in folders)
