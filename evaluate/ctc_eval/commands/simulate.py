"""`densetrack simulate`"""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ctc_eval.commands import console


def simulate(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the data set.")],
    preset: Annotated[
        str,
        typer.Option(metavar="NAME", help="A suite or an example; an unknown name lists them."),
    ] = "synthetic",
    seed: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="Default: the preset's own.")
    ] = None,
    settings: console.Set = None,
    jobs: console.Jobs = None,
    force: console.Force = False,
) -> None:
    """Simulate a colony, and write it as a CTC data set with its exact reference."""
    with console.progress_bars() as progress:
        from ctc_datasets import generate

        generate.simulate(
            out,
            preset,
            seed=seed,
            overrides=console.parse_settings(settings),
            jobs=console.job_count(jobs),
            force=force,
            progress=partial(progress, "Simulating"),
        )
    console.tell(f"Simulated {preset}: {out}")
