"""`evaluate`"""

import sys
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from typing import Any

import typer

from ctc_eval.commands import console
from ctc_eval.commands import evaluate_options as option
from ctc_io.errors import InputError

_FOR_TRACKING = {
    *("methods", "command", "settings", "dataset", "relabel", "background", "register"),
    *("published", "sweep", "cross_validate", "folds", "tune_frames", "train_command"),
    *("scheduler", "cache_key"),
}
_FOR_SCORING = {
    *("columns", "metrics", "matcher", "relax_skips", "sparse", "frames", "aogm_weights"),
    *("sweep", "cross_validate", "folds", "tune_frames", "train_command", "errors_geff"),
}
_DEFAULT_SUITE = "synthetic"


def evaluate(
    context: typer.Context,
    methods: option.Methods = None,
    command: option.Commands = None,
    settings: option.Settings = None,
    config: option.Config = None,
    dataset: option.DataSets = None,
    masks: option.Masks = None,
    relabel: console.Relabel = False,
    background: console.Background = None,
    register: console.Register = False,
    published: console.Published = False,
    gt: option.Reference = None,
    results: option.Results = None,
    out: option.Out = None,
    form: option.Form = "table",
    columns: option.Columns = None,
    metrics: option.Metrics = None,
    engine: option.Scorer = "traccuracy",
    matcher: option.Matcher = "ctc",
    relax_skips: option.RelaxSkips = False,
    sparse: option.Sparse = False,
    frames: option.Frames = None,
    aogm_weights: option.AogmWeights = None,
    sweep: option.Sweeps = None,
    cross_validate: option.CrossValidate = False,
    folds: option.Folds = None,
    tune_frames: option.TuneFrames = None,
    train_command: option.TrainCommands = None,
    spacing: console.Spacing = None,
    axes: console.Axes = None,
    jobs: console.Jobs = None,
    seed: console.Seed = 0,
    time_limit: option.TimeLimit = 7200,
    scheduler: option.Scheduler = None,
    cache_key: option.CacheKeys = None,
    rerun: option.Rerun = False,
    report: option.Report = True,
    errors_geff: option.ErrorsGeff = False,
    force: console.Force = False,
) -> None:
    """Run trackers on data sets and compare them, or score results that exist.

    \b
      evaluate --methods all --dataset synthetic
      evaluate --methods all,mine.py:track --dataset synthetic
      evaluate --gt 01_GT --results mine=01_RES
      evaluate --methods all --dataset my-masks    # no reference: estimates
    """
    with ExitStack() as held:
        from ctc_eval.comparison.output import check_saved_apart, claim_folder
        from ctc_eval.measures.matchers import parse_matcher
        from ctc_eval.measures.options import Options, parse_frames, parse_measures, parse_weights
        from ctc_eval.report.columns import parse_columns
        from ctc_eval.report.folder import check_report_folder, write_report
        from ctc_eval.report.formats import printed
        from ctc_eval.report.page import PICTURE_BYTES

        scoring_only = gt is not None or bool(results)
        out = out or (None if scoring_only else Path("results"))
        measures = parse_measures(console.split_commas(metrics))
        measures, shown = parse_columns(",".join(columns or []), measures)
        options = Options(
            measures,
            engine,
            parse_weights(aogm_weights),
            sparse,
            parse_frames(frames),
            matcher=parse_matcher(matcher),
            relax_skips=relax_skips,
            list_errors=out is not None,
            intervals=True,
            picture_bytes=PICTURE_BYTES if report and out is not None else 0,
        )
        record: dict[str, Any] = {"command": sys.argv[1:], **options.as_record()}
        voxel, estimates = console.parse_spacing(spacing), None
        # Once only, and not until the input is found good, so bad input leaves no folder behind.
        claim = cache(partial(claim_folder, held))
        if out is not None:
            check_report_folder(out, force)
        elif errors_geff:
            raise InputError("--errors-geff writes files. Give a folder for them: --out DIR.")
        with console.progress_bars() as progress:
            if scoring_only:
                from ctc_eval.comparison.saved import ResultReader, name_results, score_existing

                _refuse_tracking_options(context)
                assert gt is not None and results
                named, own = name_results(results), masks[0] if masks else None
                if out is not None:
                    check_saved_apart(out, gt, named.values(), own)
                rows = score_existing(gt, named, options, progress, ResultReader(own, voxel, axes))
                record |= {"gt": gt.absolute(), "results": results, "masks": own}
            else:
                from ctc_eval.comparison.data_sets import are_for_suite, open_data_sets
                from ctc_eval.comparison.estimating import EstimatingHarness
                from ctc_eval.comparison.harness import Harness
                from ctc_eval.running.sweeps import parse_sweeps
                from ctc_eval.trackers.lineup import line_up

                assert out is not None
                specs = line_up(
                    ",".join(methods or []) or None,
                    command or [],
                    console.parse_settings(settings),
                    context.obj or [],
                    cache_keys=console.parse_pairs("--cache-key", cache_key),
                    train_commands=console.parse_pairs("--train-command", train_command),
                    register=register,
                    published=published,
                )
                stresses, workers = parse_sweeps(sweep or []), console.job_count(jobs)
                names, given_masks = dataset or [_DEFAULT_SUITE], masks or []
                if not dataset and masks and not are_for_suite(masks[0], _DEFAULT_SUITE):
                    names, given_masks = [str(path.absolute()) for path in masks], []
                sequences = open_data_sets(
                    names, given_masks, workers, progress, needs_reference=False
                )
                if not sequences[0].has_reference:
                    _refuse_scoring_options(context, names[0])
                harness = (Harness if sequences[0].has_reference else EstimatingHarness)(
                    out,
                    spacing=voxel,
                    axes=axes,
                    relabel=relabel,
                    background=tuple(background or [0]),
                    seed=seed,
                    jobs=workers,
                    time_limit=time_limit,
                    scheduler=scheduler,
                    force=force,
                    rerun=rerun,
                    progress=progress,
                    before_writing=claim,
                )
                folds = folds or ("sequences" if cross_validate else None)
                rows, runs = harness.compare(
                    specs, sequences, options, stresses, folds, tune_frames
                )
                if isinstance(harness, EstimatingHarness):
                    estimates = harness.estimates(rows)
                    record = {"command": record["command"], "estimates": True}
                given = names[0] if len(names) == 1 else names
                record |= {"dataset": given, "seed": seed, "jobs": workers, "runs": runs}
                record |= {"register": register, "published": published, "folds": folds}
        failed = [row for row in rows if row.status == "failed"]
        for row in failed:
            if row.stress is None or not row.stress.is_none:
                where = row.sequence + (f" at {row.stress}" if row.stress else "")
                console.tell(f"error: {row.method} on {where}: {row.reason}")
        written = None
        try:
            if out is not None:
                claim(out)
                if estimates is None:
                    write_report(out, rows, measures, record, report, shown, geff=errors_geff)
                else:
                    estimates.write(out, record)
                written = out
        finally:  # the scores are worth having even if the disk is full
            if estimates is None:
                print(printed(rows, measures, form, shown, written), end="")
            else:
                print(estimates.in_format(form), end="")
        raise typer.Exit(1 if failed else 0)


def _refuse_scoring_options(context: typer.Context, data_set: str) -> None:
    given = context.params
    for p in context.command.params:
        if p.name in _FOR_SCORING and given[p.name] and given[p.name] != p.default:
            raise InputError(
                f"{data_set}: there is no reference here, which {p.opts[0]} needs. Leave it "
                "out to compare the trackers by estimates, or give a data set with a reference."
            )


def _refuse_tracking_options(context: typer.Context) -> None:
    given = context.params
    unused = [
        p.opts[0] for p in context.command.params if p.name in _FOR_TRACKING and given[p.name]
    ]
    if unused or context.obj or not (given["gt"] and given["results"]):
        cause = f"{unused[0]} is for running trackers. " if unused else ""
        raise InputError(
            f"{cause}Give either --gt with --results, to score results that exist, or --methods "
            "with --dataset, to run trackers."
        )
    if len(given["masks"] or []) > 1:
        raise InputError("With --results, --masks holds the cells of one sequence. Give it once.")
