"""What a run depends on, as far as that is known before it starts."""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from ctc_eval.cache import digests
from ctc_eval.entrant import Entrant
from ctc_eval.record import versions
from ctc_eval.run import Input
from ctc_io.archive import unpacked

_LARGEST_SCRIPT = 1 << 20


def input_key(source: Input) -> str:
    paths = filter(None, (source.masks, source.images))
    content = [digests.of_content(unpacked(path)) for path in paths]
    return digests.of_values(content, source.spacing, source.interval, source.axes)


def run_key(entrant: Entrant, input_key: str, ndim: int, seed: int) -> str:
    """The row's name is no part of it. What a function reads is checked later: see `reads`."""
    named = _existing(entrant.home, _texts(entrant.settings))
    if entrant.kind == "built-in":
        method = entrant.built_in()
        model = method.model_path(ndim)
        tracker: list[Any] = [
            digests.of_code(type(method).__module__.partition(".")[0]),
            model.exists() and digests.of_file(model),
            method.settings(ndim).model_dump(mode="json"),
        ]
    else:
        tracker = [entrant.command, entrant.home, entrant.settings]
        named += _program_files(entrant) if entrant.command else []
    files = [_digest(path) for path in named]
    return digests.of_values(_ours(), entrant.method, tracker, files, input_key, seed)[:32]


@cache
def _ours() -> str:
    running = digests.of_code("ctc_eval", "run.py", "outside/*.py")
    return digests.of_values(versions(), digests.of_code("ctc_io"), running)


def _digest(path: Path) -> str | None:
    with suppress(OSError):
        return digests.of_status(path) if path.is_dir() else digests.of_file(path)
    return None


def _texts(value: Any) -> list[str]:
    if isinstance(value, dict | list):
        parts = value.values() if isinstance(value, dict) else value
        return [text for part in parts for text in _texts(part)]
    return [value] if isinstance(value, str) else []


def _existing(home: Path, words: list[str]) -> list[Path]:
    """The files and folders that the words name, other than those that hold `home` itself."""
    found = []
    for word in words:
        with suppress(OSError, RuntimeError, ValueError):  # most words are no paths
            path = home / Path(word).expanduser()
            if (path.is_file() or path.is_dir()) and not home.is_relative_to(path.resolve()):
                found.append(path)
    return found


def _program_files(entrant: Entrant) -> list[Path]:
    """The program, what its arguments name, and what those files name in their own folders."""
    words = [shutil.which(entrant.command[0]) or "", *entrant.command]
    # Also --model=FILE, a shell's -c 'script.sh', and python's -m package.module.
    words += [part for word in entrant.command for part in re.split(r"[=\s]", word)]
    modules = [word.partition(".")[0] for word in words if re.fullmatch(r"[\w.]+", word)]
    words += [*modules, *(f"{module}.py" for module in modules)]
    found = dict.fromkeys(_existing(entrant.home, words))
    waiting = list(found)
    while waiting:
        new = [path for path in _mentioned(waiting.pop()) if path not in found]
        found |= dict.fromkeys(new)
        waiting += new
    return list(found)


def _mentioned(script: Path) -> Iterator[Path]:
    """The files and Python packages beside a script that it names."""
    with suppress(OSError, UnicodeDecodeError):
        if script.is_file() and script.stat().st_size < _LARGEST_SCRIPT:
            text = script.read_text(encoding="utf-8")
            names = set(re.findall(r"[\w.-]+", text)) | set(re.findall(r"\w+", text))
            for path in sorted(script.parent.iterdir()):
                is_module = path.suffix == script.suffix != "" and path.stem in names
                if (is_module or path.name in names) and _is_source(path):
                    yield path


def _is_source(path: Path) -> bool:
    return os.path.isfile(path) or os.path.isfile(path / "__init__.py")  # noqa: PTH113 (no raise)
