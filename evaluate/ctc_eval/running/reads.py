"""The modules and files that a user's function really uses, so that editing any reruns it."""

import json
import os
import site
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ctc_eval.running import digests
from ctc_eval.running.mentions import program_files

_DIGESTS = {"content": digests.of_file, "status": digests.of_status, "names": digests.of_names}
_NOT_DATA = ("/proc", "/sys", "/etc")
_EVENTS = {"open", "os.listdir", "os.scandir", "os.system", "subprocess.Popen"}


class Watch:
    """Sees what Python opens, lists and starts from now on. A process can never get rid of it."""

    def __init__(self) -> None:
        self._started, self._modules = time.time(), set(sys.modules)
        # A file, so that forked children report too.
        self._journal, self._path = tempfile.mkstemp()
        self._seen: set[str] = set()
        self._watching = True
        sys.addaudithook(self._notice)

    def _notice(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event not in _EVENTS or not self._watching or isinstance(arguments[0], int):
            return
        if event == "subprocess.Popen":
            words = arguments[1] if isinstance(arguments[1], list | tuple) else [arguments[1]]
            entry = ["run", _absolute(arguments[2] or "."), *map(os.fsdecode, words)]
        elif event == "os.system":
            entry = ["run", _absolute("."), os.fsdecode(arguments[0])]
        elif event == "open":
            writes = arguments[2] & (os.O_WRONLY | os.O_RDWR)
            entry = ["written" if writes else "content", _absolute(arguments[0])]
        elif "importlib" in sys._getframe(1).f_code.co_filename:
            return  # else any new file beside the tracker would rerun it
        else:
            entry = ["names", _absolute(arguments[0] or ".")]
        if (line := json.dumps(entry)) not in self._seen:
            self._seen.add(line)
            os.write(self._journal, f"{line}\n".encode())

    def finish(self, package: str, ignored: Sequence[Path | None]) -> dict[str, list[str]]:
        """For each path, how it is digested and its digest.

        `package` is the tracker's own. `ignored` are part of the run's key, or are its output.
        """
        self._watching = False
        entries = [json.loads(line) for line in Path(self._path).read_text().splitlines()]
        skipped = {*_NOT_DATA, tempfile.gettempdir(), *map(_absolute, filter(None, ignored))}
        skipped |= {path for how, path, *_ in entries if how == "written"}
        found = {
            path: how
            for path, how in _used(entries)
            if "__pycache__" not in path.parts
            and skipped.isdisjoint(map(str, (path, *path.parents)))
        }
        for name, module in list(sys.modules.items()):
            file = getattr(module, "__dict__", {}).get("__file__")
            if name not in self._modules and isinstance(file, str):
                if name.partition(".")[0] == package or not _is_installed(file):
                    found[Path(file).absolute()] = "content"
                elif "." not in name:
                    found[Path(file)] = "status"  # a package changes as a whole
        return {str(path): [how, self._digest(path, how)] for path, how in found.items()}

    def _digest(self, path: Path, how: str) -> str:
        digest = _digest(path, how)
        with suppress(OSError):
            if path.is_file() and self._started < path.stat().st_ctime <= time.time():
                return "changed during the run"
        return digest


def _used(entries: list[list[str]]) -> Iterator[tuple[Path, str]]:
    for how, path, *words in entries:
        if how == "run":
            for named in program_files(words, Path(path)):
                yield named, "status" if named.is_dir() else "content"
        elif how == "content" and _is_installed(path):
            if not path.endswith(".py"):
                yield Path(path), "status"
        elif how == "names" or (how == "content" and not os.path.isdir(path)):  # noqa: PTH112
            yield Path(path), how


def unchanged(reads: Mapping[str, Sequence[str]]) -> bool:
    return all(_digest(Path(path), how) == digest for path, (how, digest) in reads.items())


def _digest(path: Path, how: str) -> str:
    """A file that was looked for in vain counts too: it may be there next time."""
    with suppress(OSError):
        if path.is_file() or path.is_dir():
            return _DIGESTS[how](path)
    return "absent"


def _absolute(path: Any) -> str:
    return os.path.abspath(os.fsdecode(path))  # noqa: PTH100 (it also drops "..")


def _is_installed(path: str) -> bool:
    places = (*site.getsitepackages(), site.getusersitepackages(), Path(os.__file__).parent)
    return path.startswith(tuple(f"{place}{os.sep}" for place in places))
