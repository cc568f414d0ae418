"""From `--methods`, `--command` and `--set` to the trackers of a comparison."""

import re
import shlex
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from importlib import metadata
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ctc_eval.trackers import registry
from ctc_eval.trackers.spec import TrackerSpec, folder_name
from ctc_io.errors import InputError, MissingExtraError, suggest

ENTRY_POINTS = "densetrack.trackers"
_DOTTED = r"[^\W\d]\w*(\.[^\W\d]\w*)*"
_OUR_FILES = re.compile(r"run\.json|report\.html|scores\.\w+", re.IGNORECASE)
_LONGEST_NAME = 60
_TAKEN = (*registry.METHODS, registry.TRUE_LINKS, "all")


def installed_trackers() -> dict[str, str]:
    """The `module:function` of each entry point, by its name. None can hide a built-in one."""
    points = sorted(metadata.entry_points(group=ENTRY_POINTS), key=lambda point: point.name)
    return {p.name.lower(): f"{p.module}:{p.attr}" for p in points if p.name.lower() not in _TAKEN}


def find_trackers(text: str, home: Path) -> list[TrackerSpec]:
    """Those that `all`, a method's name, `FILE.py:function` or `module:function` stands for."""
    if ":" in (text := text.strip()):
        return [_function(text, home)]
    if text.lower() in (*registry.METHODS, registry.TRUE_LINKS):
        return [TrackerSpec(text.lower(), text.lower(), home=home)]
    if text.endswith(".py"):
        raise InputError(f"{text}: names no function. Give it after a colon: {text}:track")
    known = {name: name for name in registry.METHODS} | installed_trackers()
    name = registry.method_name(text, (*list(known)[len(registry.METHODS) :], "all", "true-links"))
    return [TrackerSpec(n, known[n], home=home) for n in (known if name == "all" else [name])]


def find_tracker(text: str, home: Path) -> TrackerSpec:
    if text.strip().lower() == "all":
        raise InputError(f"all stands for several methods. {suggest('', registry.METHODS)}")
    return find_trackers(text, home)[0]


def _function(text: str, home: Path) -> TrackerSpec:
    place, _, function = text.rpartition(":")
    is_file = place.endswith(".py")
    if not re.fullmatch(_DOTTED, function) or not (is_file or re.fullmatch(_DOTTED, place)):
        raise InputError(f"{text}: is no tracker. Give path/file.py:function or module:function.")
    if is_file:
        if not (path := home / Path(place).expanduser()).is_file():
            raise InputError(f"{path}: does not exist. Check the path.")
        return TrackerSpec(f"{path.stem}:{function}", f"{path}:{function}", home=home)
    package = place.partition(".")[0]
    if not (PathFinder.find_spec(package, [str(home)]) or find_spec(package)):
        raise InputError(
            f"{text}: there is no module {package}. Install it, or give path/file.py:function."
        )
    return TrackerSpec(text, text, home=home)


def command_spec(name: str, command: str | Sequence[str], home: Path) -> TrackerSpec:
    try:
        words = shlex.split(command) if isinstance(command, str) else list(command)
    except ValueError as error:
        raise InputError(f"The command of {name} is {command!r}: {error}. Mend it.") from error
    if not words:
        raise InputError(f"The command of {name} is empty. Give 'program {{input}} {{output}}'.")
    return TrackerSpec(name, "command", command=tuple(words), home=home)


def line_up(
    methods: str | None,
    commands: Sequence[str] = (),
    settings: Mapping[str, Any] | None = None,
    described: Sequence[TrackerSpec] = (),
    cache_keys: Mapping[str, str] | None = None,
) -> list[TrackerSpec]:
    """`described` are a file's trackers. Without `methods` they are run, or else all methods."""
    home, programs = Path.cwd(), []
    for text in commands:
        name, equals, command = text.partition("=")
        if not equals or "{" in name:
            raise InputError(f"--command is {text!r}. Give NAME='program {{input}} {{output}}'.")
        programs.append(command_spec(name.strip(), command, home))
    known = {spec.name.lower(): spec for spec in (*described, *programs)}
    chosen = list(described) if methods is None else []
    for part in [] if chosen else (methods or "all").split(","):
        name, equals, rest = part.strip().partition("=")
        if name.lower() in known and not equals:
            chosen.append(known[name.lower()])
        elif equals and not (home / part.strip().rpartition(":")[0]).is_file():
            chosen.append(replace(find_tracker(rest, home), name=name.strip()))
        else:
            chosen += find_trackers(part, home)
    specs = distinct([*chosen, *programs])
    for key, value in (settings or {}).items():
        owner, _, setting = key.strip().rpartition(".")
        if not owner and len(specs) > 1:
            raise InputError(f"--set {key} names no method. Give METHOD.{key}=VALUE.")
        k = _position(owner, specs, f"--set {key}") if owner else 0
        specs[k] = specs[k].with_settings({setting: value}, home)
    for owner, text in (cache_keys or {}).items():
        k = _position(owner, specs, "--cache-key")
        specs[k] = replace(specs[k], cache_key=text)
    for spec in specs:
        check(spec)
    return specs


def check(spec: TrackerSpec) -> None:
    """Raise for what is wrong before any run. A user's code is not loaded for this."""
    if spec.kind == "command":
        # Imported here, since `track` must limit the threads before NumPy is loaded.
        from ctc_eval.trackers.program import check_command

        check_command(spec)
    elif spec.method == registry.TRUE_LINKS:
        if spec.settings or spec.weights or spec.name != spec.method:
            raise InputError(f"{spec.method} takes no settings and no other name.")
    elif spec.kind == "built-in":
        with suppress(MissingExtraError):  # its rows are skipped
            spec.built_in()


def distinct(specs: Sequence[TrackerSpec]) -> list[TrackerSpec]:
    """Each once. Raises unless each has a name and a folder of its own."""
    by_folder: dict[str, TrackerSpec] = {}
    for spec in specs:
        name = spec.name
        if not 0 < len(name) <= _LONGEST_NAME or not name.isprintable():
            raise InputError(
                f"A row cannot be called {name!r}. Give NAME=METHOD, with a name of 1 to "
                f"{_LONGEST_NAME} printable characters."
            )
        taken = name.lower() in _TAKEN
        if _OUR_FILES.fullmatch(name) or (taken and name.lower() != spec.method):
            raise InputError(f"The name {name!r} is taken. Give that tracker another.")
        if (other := by_folder.setdefault(folder_name(name).lower(), spec)) != spec:
            raise InputError(
                f"{other.name!r} and {name!r} would share a folder. Give each tracker a name of "
                "its own: NAME=METHOD."
            )
    return list(by_folder.values())


def _position(owner: str, specs: Sequence[TrackerSpec], option: str) -> int:
    """Which tracker an option means, by its row's name or as `FILE.py:function`."""
    names = [spec.name.lower() for spec in specs]
    if ":" in owner and owner.lower() not in names:
        owner = _function(owner, Path.cwd()).name
    if owner.lower() not in names:
        raise InputError(f"{option}: {owner} is not compared. {suggest(owner, names)}")
    return names.index(owner.lower())
