"""`densetrack track`"""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from ctc_eval.commands import console
from ctc_eval.trackers.registry import DEFAULT_METHOD, METHODS, TRUE_LINKS
from ctc_io.errors import InputError


def track(
    masks: Annotated[Path, typer.Argument(help="A folder of label images, or one stack.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the result.")],
    method: Annotated[
        str,
        typer.Option(metavar="NAME", help=f"One of: {', '.join(METHODS)}, or FILE.py:FUNCTION."),
    ] = DEFAULT_METHOD,
    spacing: console.Spacing = None,
    weights: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A model from `densetrack train`.")
    ] = None,
    images: Annotated[
        Path | None, typer.Option(help="The raw images, for the methods that use them.")
    ] = None,
    interval: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="The time between frames.")
    ] = None,
    axes: console.Axes = None,
    border: Annotated[
        int,
        typer.Option(min=0, metavar="PIXELS", help="Drop cells wholly this near the edge in y, x."),
    ] = 0,
    repair: Annotated[
        bool,
        typer.Option("--repair", help="Split merged cells, join fragments, fill in missed cells."),
    ] = False,
    settings: console.Set = None,
    seed: console.Seed = 0,
    force: console.Force = False,
) -> None:
    """Link the cells in label masks, and write the tracks in CTC format and as tables."""
    with console.reporting():
        from ctc_eval.processes import ONE_THREAD
        from ctc_eval.trackers.lineup import find_tracker

        spec = find_tracker(method, Path.cwd())
        if spec.method == TRUE_LINKS:
            raise InputError(f"{TRUE_LINKS} is no tracker, and needs a reference. Use evaluate.")

        # As in `evaluate` and in a submission's scripts, so that all three give the same result.
        os.environ.update(ONE_THREAD)

        from ctc_eval.running.run import Input, Run
        from ctc_io.images.opening import read_movie

        voxel = console.parse_spacing(spacing)
        movie = read_movie(masks, images=images, spacing=voxel, interval=interval, axes=axes)
        source = Input(
            masks.absolute(), images and images.absolute(), movie.spacing, movie.interval, axes=axes
        )
        changed = console.parse_settings(settings) | ({"repair": True} if repair else {})
        spec = spec.with_settings(changed | ({"weights": str(weights)} if weights else {}), Path())
        record = Run(spec, source, out, seed, force, border, tables=True)()
        for note in record["notes"]:
            print(f"note: {spec.name}: {note}", file=sys.stderr)
        print(f"Tracked {len(movie)} frames in {record['seconds']:.1f} s: {out}", file=sys.stderr)
