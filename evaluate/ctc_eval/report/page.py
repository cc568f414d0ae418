"""The page: its data as JSON, beside the style and the scripts that show it."""

import json
from collections.abc import Sequence
from contextlib import suppress
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from ctc_eval.record import versions
from ctc_eval.report.formats import document
from ctc_eval.report.rows import ResultRow, by_stress
from ctc_eval.report.summary import lower_is_better
from ctc_eval.report.tables import decimals, footnotes, shown_columns
from ctc_eval.running.sweeps import KINDS
from ctc_eval.trackers.registry import METHODS, TRUE_LINKS
from ctc_io.core.matching import Counts

PAGE = "report.html"
PICTURE_BYTES = 14_000_000
_MARK = '<meta name="generator" content="densetrack report 1">'
_SCRIPTS = ("elements", "charts", "table", "errors", "explorer", "main")
_MOST_BARS = 100


def is_our_page(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return _MARK.rpartition(" ")[0].encode() in file.read(400)
    return False


def render_page(rows: Sequence[ResultRow], measures: Sequence[str], record: dict[str, Any]) -> str:
    main, _ = by_stress(rows)
    data = document(rows, measures)
    for listed, row in zip(data["rows"], main, strict=True):
        listed |= {"errors": _by_frame(row), "pictures": row.pictures}
    for point in data.get("sweeps", []):
        del point["rows"]
    data |= {
        "columns": [
            {"name": name, "decimals": decimals(name), "lower": lower_is_better(name)}
            for name in shown_columns(main, measures)
        ],
        "meanings": {name: kind.meaning for name, kind in KINDS.items()},
        "ours": [*METHODS, TRUE_LINKS],
        "notes": footnotes(rows),
        "command": ["evaluate", *record["command"]],
        "release": versions().get("densetrack"),
    }
    files = resources.files(__package__) / "assets"
    return Template((files / "page.html").read_text("utf-8")).substitute(
        mark=_MARK,
        style=(files / "page.css").read_text("utf-8"),
        script="\n".join((files / f"{name}.js").read_text("utf-8") for name in _SCRIPTS),
        # No name can then end the element. The scripts set all of it as text, never as markup.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c"),
    )


def _by_frame(row: ResultRow) -> dict[str, Any] | None:
    """The count of each kind, in bars of `step` frames."""
    if row.errors is None:
        return None
    step = -(-len(row.frames) // _MOST_BARS)
    bar, bars = (row.errors["frame"] - row.frames.start) // step, len(row.frames[::step])
    counts = {
        kind: np.bincount(bar[row.errors["kind"] == kind], minlength=bars).tolist()
        for kind in Counts._fields
    }
    return {"first": row.frames.start, "step": step, "counts": counts}
