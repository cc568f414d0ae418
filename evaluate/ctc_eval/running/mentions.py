"""The files that settings and commands seem to name. One too many costs a rerun, no more."""

import re
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

_LARGEST_SCRIPT = 1 << 20


def existing(home: Path, words: Iterable[str]) -> list[Path]:
    """The files and folders that the words name, other than those that hold `home` itself."""
    found, inside = [], home.resolve()
    for word in words:
        with suppress(OSError, RuntimeError, ValueError):  # most words are no paths
            path = home / Path(word).expanduser()
            if (path.is_file() or path.is_dir()) and not inside.is_relative_to(path.resolve()):
                found.append(path)
    return found


def program_files(command: Sequence[str], home: Path) -> list[Path]:
    """The program, what its arguments name, and what those files name in turn."""
    words = [shutil.which(command[0]) or "", *command]
    # Also --model=FILE, a shell's -c 'script.sh', and python's -m package.module.
    words += [part for word in command for part in re.split(r"[=\s]", word)]
    modules = [word.partition(".")[0] for word in words if re.fullmatch(r"[\w.]+", word)]
    waiting = existing(home, [*words, *modules, *(f"{module}.py" for module in modules)])
    found: dict[Path, None] = {}
    while waiting:
        if (path := waiting.pop().resolve()) not in found:
            found[path] = None
            waiting += _mentioned(path, home)
    return sorted(found)


def _mentioned(script: Path, home: Path) -> Iterator[Path]:
    """The files that a script names, and its folders of other scripts."""
    with suppress(OSError, UnicodeDecodeError):
        if script.is_file() and script.stat().st_size < _LARGEST_SCRIPT:
            text = script.read_text(encoding="utf-8")
            words = {word for form in (r"[\w./-]+", r"\w+") for word in re.findall(form, text)}
            # As in "$here/model.pt", a path may be the end of a word.
            words |= {word.partition("/")[2] for word in words}
            if script.suffix:
                words |= {word.replace(".", "/").lstrip("/") + script.suffix for word in words}
            for path in (path for base in {script.parent, home} for path in existing(base, words)):
                is_local = path.is_relative_to(script.parent) or path.is_relative_to(home)
                if path.is_file() or (is_local and any(path.glob(f"*{script.suffix or '.py'}"))):
                    yield path
