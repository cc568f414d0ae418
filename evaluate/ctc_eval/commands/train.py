"""`densetrack train`"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ctc_eval.commands import console
from ctc_eval.trackers.registry import DEFAULT_METHOD, METHODS, tracker
from ctc_io.errors import InputError


def train(
    dataset: Annotated[
        str, typer.Argument(help="A suite, ctc:NAME, a CTC data set, or a folder of them.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The model file to write.")],
    method: Annotated[
        str | None,
        typer.Option(metavar="NAME", help=f"Of: {', '.join(METHODS)}. Default: {DEFAULT_METHOD}."),
    ] = None,
    masks: Annotated[Path | None, typer.Option(help="Your own segmentation, to train on.")] = None,
    spacing: console.Spacing = None,
    settings: console.Set = None,
    classifier: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Implies --method densetrack: InceptionTime, TST, LSTM-FCN, GRU-FCN or Res-CNN.",
        ),
    ] = None,
    seed: console.Seed = 0,
    force: console.Force = False,
) -> None:
    """Train or tune a method on sequences with a reference. Use the file with `track --weights`."""
    with console.reporting():
        from ctc_datasets.opening import open_data_set
        from ctc_eval.running.inputs import load_example

        changed = console.parse_settings(settings)
        if classifier is not None:
            method, changed = method or "densetrack", changed | {"classifier": classifier}
        learner = tracker(DEFAULT_METHOD if method is None else method, changed, seed=seed)
        voxel = console.parse_spacing(spacing)
        _check_destination(out, force)
        with console.progress_bars() as progress:
            jobs = console.job_count(None)
            sequences = open_data_set(dataset, masks, jobs=jobs, progress=progress)
            examples = []
            for sequence in sequences:
                examples.append(load_example(sequence, voxel, seed))
                progress("Reading", len(examples), len(sequences))
        learner.fit(examples).save(out)
        print(f"Fitted {learner.name} to {len(examples)} sequences: {out}", file=sys.stderr)


def _check_destination(out: Path, force: bool) -> None:
    from ctc_io.tracker.model_file import Model

    if out.is_dir():
        raise InputError(f"{out}: is a folder. Give a file name, such as model.safetensors.")
    if out.exists() and not force:
        try:
            Model.load(out)
        except InputError:
            raise InputError(
                f"{out}: exists and is not a model file. Choose another name, or pass --force."
            ) from None
