"""From repaired masks and their links to label frames and a lineage."""

import numpy as np

from ctc_baselines.graphopt.objects import Objects
from ctc_baselines.graphopt.repairs import Mask, MaskLink
from ctc_io.core.cells import Cells
from ctc_io.core.frames import Frames, RunFrames
from ctc_io.core.lineage import Lineage
from ctc_io.core.run_lengths import RunLengths, label_dtype


def paint(
    objects: Objects, given: Frames, masks: list[Mask], links: list[MaskLink]
) -> tuple[Frames, Lineage]:
    """The result's frames, which are the `given` ones if no mask changed, and their lineage."""
    cells: Cells
    row = {mask: mask.content for mask in masks if isinstance(mask.content, int)}
    if len(row) == len(masks):
        frames, cells = given, objects.cells
    else:
        by_frame: list[list[Mask]] = [[] for _ in objects.runs]
        for mask in masks:
            by_frame[mask.frame].append(mask)
        frames = RunFrames([_frame(objects, t, own) for t, own in enumerate(by_frame)])
        row = {mask: k for k, mask in enumerate(mask for own in by_frame for mask in own)}
        labels = np.concatenate([np.arange(len(own)) + 1 for own in by_frame])
        cells = Cells(len(by_frame), np.array([mask.frame for mask in row]), labels)
    sources, targets = [row[a] for a, _ in links], [row[b] for _, b in links]
    return frames, Lineage.from_links(cells, sources, targets)


def _frame(objects: Objects, t: int, masks: list[Mask]) -> RunLengths:
    """Frame `t`, with its masks labelled from 1."""
    runs = objects.runs[t]
    new_labels, drawn = np.zeros_like(runs.labels), {}
    for label, mask in enumerate(masks, 1):
        if isinstance(mask.content, int):
            new_labels[np.searchsorted(runs.labels, objects.cells.label[mask.content])] = label
        else:
            drawn[label] = mask.content
    runs = runs.relabel(new_labels)
    if not drawn:
        return runs
    frame = runs.to_array(label_dtype(np.array([len(masks)])))
    for label, voxels in drawn.items():
        frame[tuple(voxels.T)] = label
    return RunLengths.from_array(frame)
