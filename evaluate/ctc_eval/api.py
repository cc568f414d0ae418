"""Scoring from Python."""

import os
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeGuard

from ctc_eval.comparison.saved import ResultReader, fill_rows, score_existing, score_results
from ctc_eval.measures.options import Options, parse_measures, parse_weights
from ctc_eval.measures.reference import open_reference
from ctc_eval.measures.scores import Score
from ctc_eval.report.rows import ResultRow
from ctc_io.core.frames import as_frames
from ctc_io.core.lineage import Lineage
from ctc_io.core.track_table import TrackTable
from ctc_io.core.tracking import Tracking
from ctc_io.errors import CtcError, InputError

if TYPE_CHECKING:
    import pandas as pd

Source = str | os.PathLike[str] | Tracking | tuple[Any, Any]
"""A CTC folder, a `Tracking`, or `(masks, lineage)`: an array with time as its first axis, and a
`Lineage` or the rows `L B E P` of a track table. A result may also be a GEFF, a CSV or TrackMate's
XML."""

Engine = Literal["traccuracy", "fast"]


def score(
    reference: Source,
    result: Source,
    *,
    metrics: str | Iterable[str] = (),
    engine: Engine = "traccuracy",
    sparse: bool = False,
    frames: tuple[int, int] | None = None,
    aogm_weights: Mapping[str, float] | None = None,
    errors: bool = False,
    masks: str | os.PathLike[str] | None = None,
    spacing: Sequence[float] | None = None,
) -> Score:
    """Score one result. The options are those of `evaluate`; `errors` fills `Score.errors`.

    Raises `InvalidTracksError` for a result that disagrees with itself or with the reference.
    """
    weights = parse_weights(aogm_weights)
    options = Options(parse_measures(metrics), engine, weights, sparse, frames, errors)
    truth = open_reference(Path(reference)) if _is_path(reference) else _tracking(reference)
    reader = _reader(masks, spacing)
    found = _result(reader, truth, result)
    reader.check_masks_used()
    (outcome,) = score_results(truth, [found], options)
    if isinstance(outcome, CtcError):
        raise outcome
    return outcome


def compare(
    reference: Source,
    results: Mapping[str, Source],
    *,
    metrics: str | Iterable[str] = (),
    engine: Engine = "traccuracy",
    sparse: bool = False,
    frames: tuple[int, int] | None = None,
    aogm_weights: Mapping[str, float] | None = None,
    masks: str | os.PathLike[str] | None = None,
    spacing: Sequence[float] | None = None,
) -> "pd.DataFrame":
    """Score results by name: one row for each result and sequence, as `--format csv` has them.

    If all are folders, the reference may be a whole data set. An invalid result has the status
    `failed`, a reason and no scores.
    """
    import pandas as pd

    if not isinstance(results, Mapping):
        raise InputError('Give the results by name, such as {"mine": "01_RES"}.')
    options = Options(parse_measures(metrics), engine, parse_weights(aogm_weights), sparse, frames)
    reader = _reader(masks, spacing)
    folders = {name: Path(r) for name, r in results.items() if _is_path(r)}
    if _is_path(reference) and len(folders) == len(results):
        rows = score_existing(Path(reference), folders, options, reader=reader)
    else:
        truth = open_reference(Path(reference)) if _is_path(reference) else _tracking(reference)
        rows = [ResultRow(name, "") for name in results]
        pairs = list(zip(rows, results.values(), strict=True))
        fill_rows(truth, pairs, options, partial(_result, reader, truth))
        reader.check_masks_used()
    columns = list(ResultRow("", "").as_dict(options.measures))
    table = pd.DataFrame([row.as_dict(options.measures) for row in rows], columns=columns)
    return table.astype(dict.fromkeys([*options.measures, "seconds"], float))


def _is_path(source: Source) -> TypeGuard[str | os.PathLike[str]]:
    return isinstance(source, str | os.PathLike)


def _reader(masks: str | os.PathLike[str] | None, spacing: Sequence[float] | None) -> ResultReader:
    voxel = None if spacing is None else tuple(map(float, spacing))
    return ResultReader(None if masks is None else Path(masks), voxel)


def _result(reader: ResultReader, reference: Tracking, source: Source) -> Tracking:
    return reader.read(reference, Path(source)) if _is_path(source) else _tracking(source)


def _tracking(source: Source) -> Tracking:
    if isinstance(source, Tracking):
        return source
    if not isinstance(source, tuple) or len(source) != 2:
        raise InputError(
            f"Cannot score a {type(source).__name__}. Give a CTC folder, or a pair "
            "(masks, lineage) whose lineage is a Lineage or rows of label, begin, end, parent."
        )
    masks, lineage = as_frames(source[0]), source[1]
    if not isinstance(lineage, Lineage):
        lineage = Lineage.from_table(TrackTable.from_rows(lineage), len(masks))
    return Tracking(masks, lineage)
