"""`evaluate`"""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from ctc_eval.commands import console
from ctc_eval.trackers.registry import METHODS, TRUE_LINKS
from ctc_io.errors import InputError


class Format(StrEnum):
    table = "table"
    json = "json"
    csv = "csv"
    markdown = "markdown"
    latex = "latex"


class Engine(StrEnum):
    traccuracy = "traccuracy"
    fast = "fast"


def _read_config(context: typer.Context, path: Path | None) -> Path | None:
    """The file's values become the defaults of the other options."""
    if path is not None:
        with console.reporting():
            from ctc_eval.comparison.config import read_config

            config = read_config(path)
        context.default_map, context.obj = config.options, config.specs
    return path


def evaluate(
    context: typer.Context,
    methods: Annotated[
        str | None,
        typer.Option(
            metavar="NAMES",
            help=f"all (default), or of: {', '.join(METHODS)}, {TRUE_LINKS}, your own "
            "FILE.py:FUNCTION or MODULE:FUNCTION. NAME=METHOD renames one.",
        ),
    ] = None,
    command: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=COMMAND",
            help="A program as a tracker: mine='prog {input} {output}'. Repeatable.",
        ),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="METHOD.NAME=VALUE", help="Change one setting. Repeatable."),
    ] = None,
    config: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.toml",
            help="A whole comparison. Other options override it.",
            is_eager=True,
            callback=_read_config,
        ),
    ] = None,
    dataset: Annotated[
        str | None,
        typer.Option(
            metavar="SUITE|PATH",
            help="synthetic (default), another suite, ctc:NAME, a CTC data set, or a folder of "
            "them.",
        ),
    ] = None,
    masks: Annotated[
        Path | None,
        typer.Option(
            help="Your own segmentation: the trackers' input, or the cells of "
            "--results that have only points."
        ),
    ] = None,
    gt: Annotated[
        Path | None, typer.Option(help="A reference (01_GT, 01_GT/TRA) or a data set.")
    ] = None,
    results: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[NAME=]PATH",
            help="A CTC folder, GEFF, CSV or TrackMate XML to score against --gt. Repeatable.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For results and tables. Default when tracking: results."),
    ] = None,
    form: Annotated[Format, typer.Option("--format", help="What to print.")] = Format.table,
    metrics: Annotated[
        str,
        typer.Option(
            metavar="NAMES",
            help="More measures: all, or of SEG, CT, TF, BC, CCA, BIO, CHOTA, OP_CTB, OP_CSB, "
            "OP_CLB, DivPrecision, DivRecall, NS, FN, FP, ED, EA, EC. 'BC(2)' sets a tolerance.",
        ),
    ] = "",
    engine: Annotated[Engine, typer.Option(help="Both give the same values.")] = Engine.traccuracy,
    sparse: Annotated[
        bool, typer.Option("--sparse", help="The reference has only some lineages. Unofficial.")
    ] = False,
    frames: Annotated[
        str | None, typer.Option(metavar="A:B", help="Score only the frames A to B - 1.")
    ] = None,
    aogm_weights: Annotated[
        str | None, typer.Option(metavar="NS=5,FN=10,...", help="Other weights for AOGM.")
    ] = None,
    sweep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[=LEVELS]",
            help="Score against difficulty: interval, errors, drift or all. Repeatable.",
        ),
    ] = None,
    cross_validate: Annotated[
        bool,
        typer.Option(
            "--cross-validate", help="For each sequence, first train every method on the others."
        ),
    ] = False,
    tune_frames: Annotated[
        int | None,
        typer.Option(
            min=2,
            metavar="N",
            help="With --cross-validate: search for settings on the first N frames only.",
        ),
    ] = None,
    spacing: console.Spacing = None,
    axes: console.Axes = None,
    jobs: console.Jobs = None,
    seed: console.Seed = 0,
    time_limit: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="For one tracker on one sequence.")
    ] = 7200,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run the trackers on this Dask cluster."),
    ] = None,
    cache_key: Annotated[
        list[str] | None,
        typer.Option(
            metavar="METHOD=TEXT",
            help="Cache your own tracker's runs until you change TEXT. Repeatable.",
        ),
    ] = None,
    rerun: Annotated[
        bool, typer.Option("--rerun", help="Track again, even what the cache holds.")
    ] = False,
    report: Annotated[bool, typer.Option(help="Write report.html into --out.")] = True,
    force: console.Force = False,
) -> None:
    """Run trackers on a data set and compare them, or score results that exist.

    \b
      evaluate --methods all --dataset synthetic
      evaluate --methods all,mine.py:track --dataset synthetic
      evaluate --gt 01_GT --results mine=01_RES
    """
    with console.reporting():
        from ctc_eval.measures.options import Options, parse_frames, parse_measures, parse_weights
        from ctc_eval.report.folder import check_report_folder, write_report
        from ctc_eval.report.page import PAGE, PICTURE_BYTES
        from ctc_eval.report.tables import render

        scoring_only = gt is not None or bool(results)
        out = out or (None if scoring_only else Path("results"))
        measures, weights = parse_measures(metrics), parse_weights(aogm_weights)
        options = Options(
            measures,
            engine,
            weights,
            sparse,
            parse_frames(frames),
            list_errors=out is not None,
            intervals=True,
            picture_bytes=PICTURE_BYTES if report and out is not None else 0,
        )
        record: dict[str, Any] = {"command": sys.argv[1:], **options.as_record()}
        if out is not None:
            check_report_folder(out, force)
        with console.progress_bars() as progress:
            if scoring_only:
                from ctc_eval.comparison.saved import ResultReader, name_results, score_existing

                tracking = methods, dataset, command, settings, sweep, scheduler, context.obj
                if gt is None or not results or cross_validate or tune_frames or any(tracking):
                    raise InputError(
                        "Give either --gt with --results, to score results that exist, or "
                        "--methods with --dataset, to run trackers."
                    )
                reader = ResultReader(masks, console.parse_spacing(spacing), axes)
                rows = score_existing(gt, name_results(results), options, progress, reader)
                record |= {"gt": gt.absolute(), "results": results, "masks": masks}
            else:
                from ctc_datasets.opening import open_data_set
                from ctc_eval.comparison.harness import Harness
                from ctc_eval.running.sweeps import parse_sweeps
                from ctc_eval.trackers.lineup import line_up

                assert out is not None
                changed = console.parse_settings(settings)
                keys = console.parse_pairs("--cache-key", cache_key)
                specs = line_up(methods or None, command or [], changed, context.obj or [], keys)
                stresses, workers = parse_sweeps(sweep or []), console.job_count(jobs)
                voxel, dataset = console.parse_spacing(spacing), dataset or "synthetic"
                sequences = open_data_set(dataset, masks, jobs=workers, progress=progress)
                harness = Harness(
                    out, voxel, seed, workers, time_limit, force, progress, axes, rerun, scheduler
                )
                rows, runs = harness.compare(
                    specs, sequences, options, stresses, cross_validate, tune_frames
                )
                record |= {"dataset": dataset, "seed": seed, "jobs": workers, "runs": runs}
        print(render(rows, measures, form), end="")
        if out is not None:
            write_report(out, rows, measures, record, report)
            if report and sys.stderr.isatty():
                print(f"Report: {out / PAGE}", file=sys.stderr)
        failed = [row for row in rows if row.status == "failed"]
        for row in failed:
            if row.stress is None or not row.stress.is_none:
                where = row.sequence + (f" at {row.stress}" if row.stress else "")
                print(f"error: {row.method} on {where}: {row.reason}", file=sys.stderr)
        raise typer.Exit(1 if failed else 0)
