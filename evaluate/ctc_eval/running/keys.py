"""What a run depends on, as far as that is known before it starts."""

import os
import sys
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ctc_eval.record import versions
from ctc_eval.running import digests
from ctc_eval.running.mentions import existing, program_files
from ctc_eval.running.run import Input
from ctc_eval.trackers.spec import TrackerSpec
from ctc_io._files.zips import unpacked


def input_key(source: Input) -> str:
    paths = filter(None, (source.masks, source.images))
    content = [digests.of_content(unpacked(path)) for path in paths]
    return digests.of_values(content, source.spacing, source.interval, source.axes)


def run_key(spec: TrackerSpec, input_key: str, ndim: int, seed: int) -> str:
    """The row's name is no part of it. What a function reads is checked later: see `reads`."""
    named = existing(spec.home, _texts(spec.settings))
    if spec.kind == "built-in":
        method = spec.built_in()
        model = method.model_path(ndim)
        tracker: list[Any] = [
            digests.of_code(type(method).__module__.partition(".")[0]),
            model.exists() and digests.of_file(model),
            method.settings(ndim).model_dump(mode="json"),
        ]
    else:
        tracker = [spec.command, _whereabouts(spec)]
        named += program_files(spec.command, spec.home) if spec.command else []
    files = [_digest(path) for path in named]
    # Even a setting that is given its usual value counts: it is then left out of any tuning.
    tracker += [spec.method, spec.settings]
    return digests.of_values(_ours(), tracker, files, input_key, seed)


@cache
def _ours() -> str:
    packages = "ctc_io", "ctc_eval.running", "ctc_eval.trackers"
    return digests.of_values(versions(), *map(digests.of_code, packages))


def _digest(path: Path) -> str | None:
    with suppress(OSError):
        return digests.of_status(path) if path.is_dir() else digests.of_file(path)
    return None


def _texts(value: Any) -> list[str]:
    if isinstance(value, dict | list):
        parts = value.values() if isinstance(value, dict) else value
        return [text for part in parts for text in _texts(part)]
    return [value] if isinstance(value, str) else []


def _whereabouts(spec: TrackerSpec) -> list[Any]:
    """What decides where its imports lead. Another checkout leaves the first one's files alone."""
    is_module = spec.kind == "function" and ".py:" not in spec.method
    found = find_spec(spec.package) if is_module else None
    places = found and [found.origin, *(found.submodule_search_locations or [])]
    return [spec.home.resolve(), sys.prefix, os.environ.get("PYTHONPATH"), places]
