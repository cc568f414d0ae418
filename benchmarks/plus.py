"""DenseTrack+: calibration, invariance, speed against Ultrack, and growth with the cell count.

python benchmarks/plus.py [calibration] [invariance] [speed] [scaling]

The real movies of `calibration` need DENSETRACK_TEST_DATA and DENSETRACK_TEST_REAL.
Ultrack is stopped after PEER_TIME_LIMIT seconds (default 450).
"""

import json
import os
import sys
import tempfile
from pathlib import Path

import numpy as np

import ctc_eval
import linking_time
from ctc_datasets.generate import simulate
from ctc_datasets.opening import open_data_set
from ctc_datasets.suites import suite_path
from ctc_eval.running.inputs import load_example
from ctc_io import Movie
from ctc_io.core.matching import Matching
from ctc_io.tracker.example import Example
from measure import BIN, TIME_LIMIT, machine, measure, print_table
from movies import examples

PLUS = ctc_eval.tracker("densetrack-plus")


def judged_links(example: Example) -> np.ndarray:
    """Confidence and rightness of the links to the next frame between uniquely matched cells."""
    found = PLUS(example.movie)
    matching = Matching(example.reference.lineage, found, example.matching.match)
    source, target = found.links
    before, here = matching.to_reference[source], matching.to_reference[target]
    judged = (
        (before >= 0) & (here >= 0) & (np.diff(found.cells.frame[[source, target]], axis=0)[0] == 1)
    )
    right = matching.reference.predecessor[here] == before
    right &= matching.reference.parent_link[here] == found.parent_link[target]
    return np.stack([found.confidence[target], right])[:, judged]


def calibration(scratch: Path) -> None:
    groups = {"synthetic": examples("synthetic")}
    for mix in ("tune-2d", "tune-3d"):
        drawn = (simulate(scratch / f"{mix}-{seed}", mix, seed=seed) for seed in range(1, 4))
        groups[f"{mix}, seeds 1 to 3"] = [e for folder in drawn for e in examples(folder)]
    if outside := os.environ.get("DENSETRACK_TEST_DATA"):
        groups |= {example.name: [example] for example in examples(outside)}
    if real := os.environ.get("DENSETRACK_TEST_REAL"):
        for masks in (None, Path(real, "ecoli-flicker")):
            (sequence,) = open_data_set(str(Path(real, "ecoli")), masks)
            groups[masks.name if masks else "ecoli"] = [load_example(sequence, None, 0)]
    rows = []
    for name, group in groups.items():
        confidence, right = np.concatenate([judged_links(example) for example in group], axis=1)
        bins = np.minimum(confidence * 15, 14).astype(int)
        error = np.abs(np.bincount(bins, confidence - right)).sum() / len(right)
        wrong = 1 - right[np.argsort(confidence)]
        caught = f"{wrong[: len(wrong) // 20].sum() / wrong.sum():.0%}" if wrong.any() else "–"
        sure = np.sum((confidence > 0.999) & (right == 0))
        rows.append(
            [name, str(len(right)), f"{wrong.sum():.0f}", f"{error:.4f}", caught, str(sure)]
        )
    header = ["movies", "links", "wrong", "calibration error"]
    print_table([*header, "wrong ones in the least confident 5%", "wrong ones above 0.999"], rows)


def invariance(scratch: Path) -> None:
    changes = {
        "as it is": lambda frame: frame,
        "twice as large": lambda frame: np.kron(frame, np.ones((2,) * frame.ndim, frame.dtype)),
        "mirrored": lambda frame: frame[..., ::-1],
        "turned by 90°": lambda frame: np.rot90(frame, axes=(-2, -1)),
    }
    rows = []
    flat = (simulate(scratch / name, name) for name in ("monolayer", "tissue", "markers"))
    for example in [examples("synthetic")[0], *(examples(folder)[0] for folder in flat)]:
        scores = []
        for change in changes.values():
            movie = Movie([change(f) for f in example.movie.masks], spacing=example.movie.spacing)
            truth = [change(f) for f in example.reference.masks], example.reference.lineage
            scores.append(ctc_eval.score(truth, (movie.masks, PLUS(movie)), engine="fast").TRA_edge)
        rows.append([example.name, *(f"{s:.4f}" for s in scores)])
    print_table(["TRA_edge", *changes], rows)


def speed(scratch: Path) -> None:
    def seconds(*options: str) -> float | None:
        track = "track", suite_path("paper") / "01_ERR_SEG", "--out", scratch / "result"
        if measure(BIN / "densetrack", *track, *options, time_limit=TIME_LIMIT) is None:
            return None
        return json.loads((scratch / "result" / "run.json").read_text())["seconds"]

    ours = seconds("--method", "densetrack-plus")
    rows = [["densetrack-plus", f"{ours:.1f}", "1"]]
    for route in ("masks", "contours"):
        taken = seconds("--method", "ultrack", "--set", f"hypotheses={route}")
        taken, over = (taken, "") if taken else (TIME_LIMIT, "> ")
        rows.append([f"ultrack, {route}", f"{over}{taken:.1f}", f"{over}{taken / ours:.1f}"])
    print_table(["paper/01, disk to disk", "seconds", "× densetrack-plus"], rows)


def scaling(scratch: Path) -> None:
    movie, sizes = examples("synthetic")[0].movie, (10_000, 100_000)
    taken = [linking_time.seconds(movie, per_frame) for per_frame in sizes]
    rows = [
        [f"{n:,}", f"{x:.1f}", f"{x / taken[0]:.1f}"] for n, x in zip(sizes, taken, strict=True)
    ]
    print_table(["cells per frame, 4 frames", "seconds", "× the first"], rows)


if __name__ == "__main__":
    print(machine())
    parts = {part.__name__: part for part in (calibration, invariance, speed, scaling)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))
