"""Finding a result's lineage in a reference, to draw one against the other."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ctc_eval.figures.scene import Request, Scene, read_scene
from ctc_eval.measures import family
from ctc_eval.measures.reference import faulty_reference, open_reference
from ctc_eval.progress import Progress, silent
from ctc_io.core.frames import describe_shape
from ctc_io.errors import InputError, InvalidTracksError


def with_reference(scene: Scene, folder: Path, progress: Progress = silent) -> Scene:
    ours, theirs = scene.tracking.masks, open_reference(folder).masks
    stop = ours.first + len(ours)
    if theirs.shape != ours.shape or len(theirs) < stop:
        raise InputError(
            f"{folder}: has {len(theirs)} frames of {describe_shape(theirs.shape)}, but {stop} "
            f"frames of {describe_shape(ours.shape)} are drawn. Give --gt this movie's reference."
        )
    request = Request(frames=(ours.first, stop), spacing=scene.units.spacing)
    try:
        reference = read_scene(folder, request, progress)
    except InvalidTracksError as error:
        raise faulty_reference(error) from error

    # Both begin with the same cells, so wherever the two part, the tracker went astray.
    start = np.zeros(len(reference.volume), bool)
    for t in np.unique(scene.lineage.cells.frame[scene.focus]).tolist():
        (runs, rows), (true_runs, true_rows) = scene.tracking.frame(t), reference.tracking.frame(t)
        cover = true_runs.covered_by(runs)[0]
        start[true_rows] = np.append(scene.focus[rows], False)[cover]
        if start.any():
            break
    focus = family.nearest_marked(reference.lineage, start) >= 0
    return replace(scene, reference=replace(reference, focus=focus))
