"""What the organisers read and run: each sequence's entry script, and the description."""

import json
import re
import sys
from collections.abc import Sequence
from shlex import quote

from ctc_eval.processes import ONE_THREAD
from ctc_eval.submission import software
from ctc_eval.submission.results import SavedResult
from ctc_io._files.record import BY_PRODUCTS
from ctc_io.errors import InputError

_PLACEHOLDER = re.compile(r"(?<!\$)\{(input|images|output)\}")
_VARIABLES = {"input": "IMAGES", "images": "IMAGES", "output": "MASKS"}
_LAUNCH = "from ctc_eval.commands.main import densetrack; densetrack(prog_name='densetrack')"

DESCRIPTION = "METHOD.md"
PYTHON_VERSION = f"{sys.version_info.major}.{sys.version_info.minor}"


def check_segment_command(command: str) -> None:
    if {_VARIABLES[name] for name in _PLACEHOLDER.findall(command)} != {"IMAGES", "MASKS"}:
        raise InputError(
            f"--segment-command is {command!r}. It needs {{input}} for the folder of raw images "
            "and {output} for the folder that gets the masks: 'segment {input} {output}'."
        )


def _with_variables(command: str) -> str:
    """Placeholders as shell variables, each one word inside whatever quotes surround it."""
    within = ""

    def swap(found: re.Match[str]) -> str:
        nonlocal within
        if found[1]:
            return f'{within}"${{{_VARIABLES[found[1]]}}}"{within}'
        if found[0][-1] in "\"'" and (len(found[0]) == 1 or within == "'"):
            mark = found[0][-1]
            within = "" if within == mark else within or mark
        return found[0]

    return re.sub(rf"""{_PLACEHOLDER.pattern}|\\.|["']""", swap, command)


def _options(run: SavedResult, weights: str | None) -> list[str]:
    source = run.input
    values = [
        ("method", run.method),
        ("weights", weights),
        ("seed", run.seed),
        ("spacing", ",".join(map(repr, source.spacing))),
        ("interval", source.interval),
        ("axes", source.axes),
        ("border", run.border),
        *(("set", f"{name}={json.dumps(value)}") for name, value in sorted(run.settings.items())),
    ]
    options = [f"--{name} {quote(str(value))}" for name, value in values if value is not None]
    return ['--images "$IMAGES"'] * (source.images is not None) + options


def entry_script(run: SavedResult, weights: str | None, segment_command: str | None) -> str:
    """A linking entry, or with a command that segments, a tracking entry."""
    entry = run.entry
    network = "the network for its weights" if run.method == "trackastra" else "no network"
    lines = [
        "#!/bin/sh",
        f"# Writes ../{entry.result}, replacing what is there. Takes no arguments.",
        f"# Prerequisites: Python {PYTHON_VERSION}, as python3 or $PYTHON, prepared with",
        f"#     python3 -m pip install -r {software.REQUIREMENTS}",
        *(["# and the segmentation program that is called below."] if segment_command else []),
        f"# The tracker itself is in {software.FOLDER}/. It needs no GPU, and {network}.",
        "set -eu",
        'cd "$(dirname "$0")"',
        "SCRATCH=$(mktemp -d)",
        "trap 'rm -rf \"$SCRATCH\"' EXIT",
        "",
        f"IMAGES={quote(f'../{entry.images}')}",
        f"RESULT={quote(f'../{entry.result}')}",
    ]
    if segment_command is None:
        lines.append(f"MASKS={quote(f'../{entry.linking_input}')}")
    else:
        lines += ['MASKS="$SCRATCH/masks"', 'mkdir "$MASKS"', "(", _with_variables(segment_command)]
        lines.append(")")
    call = f'"${{PYTHON:-python3}}" -B -c "{_LAUNCH}"'
    arguments = [call, 'track "$MASKS" --out "$RESULT" --force', *_options(run, weights)]
    lines += [
        "",
        "# One thread, so that sums do not depend on the number of cores.",
        f"export {' '.join(f'{name}={value}' for name, value in ONE_THREAD.items())}",
        f'export NUMBA_CACHE_DIR="$SCRATCH/numba" PYTHONPATH={software.FOLDER}'
        '"${PYTHONPATH:+:$PYTHONPATH}"',
        " \\\n    ".join(arguments),
        "rm -f " + " ".join(f'"$RESULT/{name}"' for name in BY_PRODUCTS),
    ]
    return "\n".join(lines) + "\n"


def describe(runs: Sequence[SavedResult], segment_command: str | None) -> str:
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
