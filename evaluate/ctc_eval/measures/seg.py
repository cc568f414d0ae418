"""SEG: the mean Jaccard index of the reference's outlines."""

from collections.abc import Sequence

import numpy as np

from ctc_eval.measures.facts import Facts
from ctc_io.core.frames import Frames, describe_shape, map_frames
from ctc_io.core.run_lengths import RunLengths
from ctc_io.errors import InputError
from ctc_io.formats.outlines import Outlines


def seg(facts: Facts) -> float | None:
    return facts.seg


def mean_jaccard(outlines: Sequence[Outlines], results: Sequence[Frames]) -> list[float | None]:
    """SEG of each result. Each file of outlines is read once; each slice counts separately."""

    def compare(k: int) -> tuple[int, list[float]]:
        drawn, runs = outlines[k], outlines[k].read()
        return len(runs.labels), [_jaccard_sum(runs, _same_view(drawn, runs, r)) for r in results]

    count, total = 0, np.zeros(len(results))
    for cells, sums in map_frames(compare, len(outlines)):
        count, total = count + cells, total + sums
    return [float(value / count) if count else None for value in total]


def _same_view(drawn: Outlines, runs: RunLengths, result: Frames) -> RunLengths:
    found = result.runs(drawn.frame - result.first)
    if drawn.z is not None and drawn.z < found.depth:
        found = found.slice(drawn.z)
    elif drawn.z is not None:
        raise InputError(
            f"{drawn.path}: is slice {drawn.z}, but the frames have {found.depth} slices. "
            "Count slices from 0."
        )
    if found.shape != runs.shape:
        raise InputError(
            f"{drawn.path}: has the shape {describe_shape(runs.shape)}, but what it outlines has "
            f"{describe_shape(found.shape)}. Name a whole frame man_segTTT.tif, and one slice "
            "man_seg_TTT_ZZZ.tif."
        )
    return found


def _jaccard_sum(reference: RunLengths, result: RunLengths) -> float:
    """Σ |R ∩ S| / |R ∪ S|, with 0 for an outline that no cell covers by more than half."""
    cover, shared = reference.covered_by(result)
    return float(np.sum(shared / (reference.sizes + np.append(result.sizes, 0)[cover] - shared)))
