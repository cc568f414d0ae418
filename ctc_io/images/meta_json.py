"""The spacing and interval in a data set's `meta.json`."""

import json
import logging
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ctc_io._files.text import read_text
from ctc_io.errors import InputError
from ctc_io.images.units import is_positive, microns, seconds

log = logging.getLogger(__name__)

_EXAMPLE = '{"spacing": [0.3, 0.1, 0.1], "interval": 60}'
_LOOKALIKES = {"spacing": "spacing|voxel.?size|pixel.?size", "interval": "interval"}


def read_meta(path: Path, ndim: int) -> tuple[tuple[float, ...] | None, float | None]:
    """Spacing in µm and interval in seconds."""

    def by_name(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            name = key.strip().lower()
            if name in _LOOKALIKES and found.get(name, value) != value:
                raise InputError(f'{path}: gives "{name}" twice. Keep one.')
            found[name] = value
        return found

    text = read_text(path)
    try:
        meta = json.loads(text, object_pairs_hook=by_name)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: is not valid JSON ({error}). Write it like {_EXAMPLE}."
        ) from error
    if not isinstance(meta, dict):
        raise InputError(f"{path}: is not a JSON object. Write it like {_EXAMPLE}.")
    for name, pattern in _LOOKALIKES.items():
        if name not in meta and (like := re.search(rf'"\w{{0,30}}({pattern})\w*"', text, re.I)):
            notice = '%s: %s is not read. Give "%s" at the top level, as in %s.'
            log.warning(notice, path, like[0], name, _EXAMPLE)

    spacing, interval = meta.get("spacing"), meta.get("interval")
    if spacing is not None:
        if not (
            isinstance(spacing, list)
            and ndim <= len(spacing) <= 3
            and all(map(is_positive, spacing))
        ):
            raise InputError(
                f'{path}: "spacing" is {json.dumps(spacing)[:80]}, and the masks are {ndim}D. Give '
                f"a list of {ndim} positive numbers without quotes, in the order "
                f"{'z, y, x'[-3 * ndim + 2 :]}."
            )
        unit = _unit(meta, ("spacing_unit", "unit", "units"), microns, "µm", path)
        spacing = tuple(step * unit for step in spacing[-ndim:])
    if interval is not None:
        if not is_positive(interval):
            raise InputError(
                f'{path}: "interval" is {json.dumps(interval)[:80]}. Give a positive number of '
                "seconds, without quotes."
            )
        interval *= _unit(meta, ("interval_unit", "time_unit"), seconds, "s", path)
    return spacing, interval


def _unit(
    meta: dict[str, Any],
    keys: tuple[str, ...],
    size: Callable[[object], float],
    usual: str,
    path: Path,
) -> float:
    key = next((key for key in keys if meta.get(key) is not None), None)
    if key is None:
        return 1.0
    if not size(meta[key]):
        raise InputError(
            f'{path}: "{key}" is {json.dumps(meta[key])[:80]}, which is no unit that we know. Give '
            f'the values in {usual}, and leave "{key}" out.'
        )
    return size(meta[key])
