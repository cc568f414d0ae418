"""`densetrack package`"""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ctc_eval.commands import console


class Benchmark(StrEnum):
    linking = "linking"
    tracking = "tracking"


def package(
    results: Annotated[
        Path, typer.Argument(help="The output of evaluate, a folder in it, or the output of track.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE.zip", help="The zip to write.")],
    benchmark: Annotated[
        Benchmark | None, typer.Option(help="Default: tracking with --segment-command, or linking.")
    ] = None,
    segment_command: Annotated[
        str | None,
        typer.Option(metavar="CMD", help="What made your masks: 'segment {input} {output}'."),
    ] = None,
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help="Whose results, if there are several.")
    ] = None,
    dataset: Annotated[
        str | None, typer.Option(metavar="NAME", help="The data set's name in the challenge.")
    ] = None,
    sequence: Annotated[
        str | None, typer.Option(metavar="NN", help="The sequence of a single result.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the zip if it exists.")] = False,
) -> None:
    """Validate results, and zip them with the software that reproduces them."""
    with console.reporting():
        from ctc_eval.submission.build import write_submission
        from ctc_eval.submission.entry import DESCRIPTION
        from ctc_io.challenge import CHECK_THE_GUIDE, SOFTWARE_FOLDER

        entries = write_submission(
            results,
            out,
            benchmark=benchmark,
            segment_command=segment_command,
            method=method,
            data_set=dataset,
            sequence=sequence,
            force=force,
        )
        to_do = f"Fill in {SOFTWARE_FOLDER}/{DESCRIPTION}"
        if segment_command:
            to_do += f", and add your segmentation software to {SOFTWARE_FOLDER}"
        print(f"note: {CHECK_THE_GUIDE}\nnote: {to_do}.", file=sys.stderr)
        print(f"Packaged {', '.join(entry.result for entry in entries)}: {out}", file=sys.stderr)
