"""`densetrack simulate`"""

from functools import partial
from pathlib import Path
from typing import Annotated

from ctc_eval.commands import console
from ctc_eval.commands.console import option


def simulate(
    out: Annotated[Path, option("DIR", "The folder for the data set.")],
    preset: Annotated[
        str, option("NAME", "A suite or an example; an unknown name lists them.")
    ] = "synthetic",
    seed: Annotated[int | None, option("N", "Default: the preset's own.", min=0)] = None,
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
