"""`densetrack validate`"""

import json
from pathlib import Path
from typing import Annotated

import typer

from ctc_eval.commands import console
from ctc_eval.commands.console import flag, option
from ctc_io.errors import InvalidTracksError

_RENAMES_SHOWN = 5


def validate(
    path: Annotated[
        Path, typer.Argument(help="A result, reference, data set or submission: folder or zip.")
    ],
    gt: Annotated[
        Path | None,
        typer.Option(help="The reference or raw images to compare with. Default: those beside it."),
    ] = None,
    form: console.TextOrJson = "text",
    as_json: Annotated[bool, flag("--json", "The same as --format json.")] = False,
    fix: Annotated[Path | None, option("DIR", "Write a repaired copy, and validate it.")] = None,
    force: console.Force = False,
) -> None:
    """List all that breaks the Cell Tracking Challenge's rules."""
    from ctc_io._files.atomic import check_apart
    from ctc_io.challenge import CHECK_THE_GUIDE
    from ctc_io.validation.repair import repair
    from ctc_io.validation.report import validate_path

    report = validate_path(path, gt)
    document, text, errors = report.as_dict(), [report.as_text()], report.n_errors
    refusal = None
    if fix is not None:
        check_apart(fix, gt)
        try:
            changes, copy = repair(report, fix, force=force)
        except InvalidTracksError as error:
            refusal = error
            document["fix"] = {"changes": [], "copy": None, "refused": str(error)}
        else:
            document["fix"] = {"changes": changes, "copy": copy.as_dict(), "refused": None}
            text += ["", *_listed(changes), "", copy.as_text()]
            errors = copy.n_errors
    if as_json or form == "json":
        print(json.dumps(document, indent=2))
    else:
        print("\n".join(text))
        console.note(CHECK_THE_GUIDE)
    if refusal:
        raise refusal
    raise typer.Exit(1 if errors else 0)


def _listed(changes: list[str]) -> list[str]:
    """Every change to the tracks. Only a long list of new names is shortened."""
    renamed = [change for change in changes if ": renamed " in change]
    hidden = set(renamed[_RENAMES_SHOWN:])
    lines = [f"  {change}" for change in changes if change not in hidden]
    if hidden:
        lines.append(f"  ... and {len(hidden)} more files renamed; validate --json lists all")
    return ["Changed in the copy:" if changes else "Nothing was changed in the copy.", *lines]
