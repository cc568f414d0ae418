"""The description of the method: the parameters filled in, the prose left to the authors."""

import json
from collections.abc import Sequence

from ctc_eval.submission import software
from ctc_eval.submission.entry import PYTHON_VERSION
from ctc_eval.submission.runs import FinishedRun

DESCRIPTION = "METHOD.md"


def describe(runs: Sequence[FinishedRun], segment_command: str | None) -> str:
    first = runs[0]
    if segment_command is None:
        benchmark, masks = "linking", "None: the input is the organisers' `NN_ERR_SEG`."
    else:
        benchmark = "tracking"
        masks = f"    {segment_command}\n\nTO FILL IN: the method, its training data and its setup."
    lines = [
        f"# {first.method}: an entry to the {benchmark} benchmark",
        "",
        "TO FILL IN: team, authors, affiliations and contact.",
        "",
        "## Segmentation",
        "",
        masks,
        "",
        "## Linking",
        "",
        f"The method `{first.method}` of DenseTrack {first.versions.get('densetrack', '')}, on "
        f"Python {PYTHON_VERSION} with `{software.REQUIREMENTS}`. "
        f"{software.PREREQUISITES.get(first.method, '')}".rstrip(),
        "",
        "TO FILL IN: how it links cells and finds divisions, what it was trained or tuned on, and "
        "the works to cite.",
        "",
        "## Parameters",
    ]
    for run in runs:
        shipped = "as shipped" if run.weights_sha256 else "none of ours"
        values = {
            **{f"`{name}`": json.dumps(value) for name, value in sorted(run.settings.items())},
            "seed": run.seed,
            "spacing, (z,) y, x": ", ".join(map(str, run.input.spacing)),
            "interval in seconds": run.input.interval or "not given",
            "border in pixels": run.border,
            "raw images": "given to the tracker" if run.input.images else "not given",
            "model": "the authors' own" if run.weights else shipped,
            "model's SHA-256": run.weights_sha256 or "none",
            "notes": "; ".join(run.notes) or "none",
        }
        lines += ["", f"### {run.entry.images}", "", "| parameter | value |", "|---|---|"]
        lines += [f"| {name} | {value} |" for name, value in values.items()]
    return "\n".join(lines) + "\n"
