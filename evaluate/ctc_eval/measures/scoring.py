"""Scoring results against one reference, which is read once."""

import gc
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cached_property
from importlib import import_module
from statistics import fmean

import numpy as np

from ctc_eval.measures import aogm, divisions
from ctc_eval.measures.chota import chota
from ctc_eval.measures.error_list import list_errors
from ctc_eval.measures.options import NEED_OUTLINES, Options, split_measure
from ctc_eval.measures.scores import Score
from ctc_eval.measures.seg import seg
from ctc_eval.measures.sparse import covered_part, looks_sparse, stray_links
from ctc_eval.measures.tracks import TrackMeasures
from ctc_io.core.matching import Matching, match_all
from ctc_io.core.tracking import Tracking
from ctc_io.errors import CtcError, InvalidTracksError
from ctc_io.formats.outlines import Outlines, find_outlines

LOOKS_SPARSE = (
    "the reference looks sparse: many tracked cells are not in it, and count as errors. If only "
    "some lineages are labelled, pass --sparse"
)


def score_all(
    reference: Tracking, results: Sequence[Tracking], options: Options
) -> list[Score | CtcError]:
    """Score each result, or give its first fault. A faulty reference raises."""
    outlines = find_outlines(reference.masks) if NEED_OUTLINES & set(options.measures) else []
    short: dict[int, CtcError] = {}
    if options.frames is not None:
        reference = reference.cut(*options.frames)
        start, stop = options.frames[0], options.frames[0] + len(reference.masks)
        short = {k: _too_short(r, stop) for k, r in enumerate(results) if len(r.masks) < stop}
        results = [result.cut(start, stop) for k, result in enumerate(results) if k not in short]
        outlines = [drawn for drawn in outlines if start <= drawn.frame < stop]

    with _no_garbage_collection():
        outcomes = _score_each(reference, results, outlines, options)
    for k, fault in short.items():
        outcomes.insert(k, fault)
    return outcomes


def _too_short(result: Tracking, stop: int) -> InvalidTracksError:
    return InvalidTracksError(
        f"{result.masks.name(0)}: this result has {len(result.masks)} frames, but is scored up to "
        f"frame {stop - 1}. Give it a mask for each frame, or end the range earlier."
    )


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """The collector would search traccuracy's modules and graphs again and again as they grow."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _score_each(
    reference: Tracking, results: Sequence[Tracking], outlines: Sequence[Outlines], options: Options
) -> list[Score | CtcError]:
    with ThreadPoolExecutor(1) as background:
        if options.engine == "traccuracy":
            # Importing traccuracy takes as long as reading a large movie, so do both at once.
            background.submit(import_module, "ctc_eval.measures.traccuracy_engine")
        matchings = match_all(reference, results, locate=options.list_errors or options.intervals)
        valid = [
            r.masks for r, m in zip(results, matchings, strict=True) if isinstance(m, Matching)
        ]
        segs = iter(seg(outlines, valid))
    return [
        m
        if isinstance(m, CtcError)
        else _Scorer(m, next(segs), options).score(reference.masks.first)
        for m in matchings
    ]


class _Scorer:
    """The measures of one matching. Shared steps are done once, and only if needed."""

    def __init__(self, matching: Matching, seg: float | None, options: Options) -> None:
        self._matching = matching = covered_part(matching) if options.sparse else matching
        self._seg, self._options = seg, options
        if options.engine == "traccuracy":
            from ctc_eval.measures.traccuracy_engine import count_errors

            counts, self._same_frame = count_errors(matching)
        else:
            counts = aogm.count_errors(matching)
            self._same_frame = divisions.same_frame_divisions(matching)
        if options.sparse:
            counts = counts._replace(FP=0, ED=counts.ED + len(stray_links(matching)))
        self._counts = counts
        size = len(matching.reference.cells), len(matching.reference.links[0])
        self._graph = aogm.graph_measures(counts, *size, options.weights) | counts._asdict()

    @cached_property
    def _tracks(self) -> TrackMeasures:
        return TrackMeasures(self._matching)

    def _divisions(self, tolerance: int) -> dict[str, float | None]:
        m = self._matching
        shifted = divisions.shifted_divisions(m, self._same_frame, tolerance)
        found = self._same_frame.found + len(shifted)
        true, claimed = (int(np.sum(side.n_successors > 1)) for side in (m.reference, m.result))
        return divisions.division_measures(found, true, claimed)

    def _value(self, name: str, tolerance: int) -> float | None:
        def mean(*names: str, of_defined: bool = False) -> float | None:
            defined = [v for part in names if (v := self._value(part, tolerance)) is not None]
            return fmean(defined) if len(defined) >= (1 if of_defined else len(names)) else None

        formulas: dict[str, Callable[[], float | None]] = {
            "SEG": lambda: self._seg,
            "CT": lambda: self._tracks.complete_tracks(),
            "TF": lambda: self._tracks.track_fractions(),
            "BC": lambda: self._tracks.branching_correctness(tolerance),
            "CCA": lambda: self._tracks.cell_cycle_accuracy(),
            "BIO": lambda: mean("CT", "TF", "BC", "CCA", of_defined=True),
            "CHOTA": lambda: chota(self._matching),
            "OP_CTB": lambda: mean("SEG", "TRA"),
            "OP_CSB": lambda: mean("SEG", "DET"),
            "OP_CLB": lambda: mean("LNK", "BIO"),
        }
        if name in formulas:
            return formulas[name]()
        return self._graph[name] if name in self._graph else self._divisions(tolerance)[name]

    def _notes(self) -> list[str]:
        options, notes = self._options, []
        if options.sparse:
            notes.append("scored with --sparse: unofficial")
        elif looks_sparse(self._matching):
            notes.append(LOOKS_SPARSE)
        if options.frames is not None:
            start, count = options.frames[0], self._matching.reference.cells.n_frames
            notes.append(f"scored on frames {start} to {start + count - 1} only")
        if options.weights != aogm.Weights():
            weights = ", ".join(f"{k}={v:g}" for k, v in options.weights._asdict().items())
            notes.append(f"AOGM has the unofficial weights {weights}")
        if self._seg is None and NEED_OUTLINES & set(options.measures):
            notes.append("SEG is undefined: the reference has no outlines in a SEG folder")
        return notes

    def score(self, first_frame: int) -> Score:
        options, errors = self._options, None
        values = {name: self._value(*split_measure(name)) for name in options.measures}
        if options.list_errors:
            errors = list_errors(self._matching, sparse=options.sparse, first_frame=first_frame)
        kept = self._matching if options.intervals else None
        return Score(values, self._counts, tuple(self._notes()), errors, kept)
