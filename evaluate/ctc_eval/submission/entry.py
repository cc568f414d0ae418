"""The script with which the organisers reproduce one sequence's result."""

import json
import re
import sys
from shlex import quote

from ctc_eval.processes import ONE_THREAD
from ctc_eval.submission import software
from ctc_eval.submission.runs import FinishedRun
from ctc_io._files.record import BY_PRODUCTS
from ctc_io.errors import InputError

_PLACEHOLDER = re.compile(r"(?<!\$)\{(input|images|output)\}")
_VARIABLES = {"input": "IMAGES", "images": "IMAGES", "output": "MASKS"}
_LAUNCH = "from ctc_eval.commands.main import densetrack; densetrack(prog_name='densetrack')"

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


def _options(run: FinishedRun, weights: str | None) -> list[str]:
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


def entry_script(run: FinishedRun, weights: str | None, segment_command: str | None) -> str:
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
