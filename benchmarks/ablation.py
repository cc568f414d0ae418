"""What each part of DenseTrack+ adds: the shipped model, with one part switched off at a time.

python benchmarks/ablation.py

The movies are simulated with seeds that nothing was trained on. Masks are repaired.
"""

import tempfile
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import numpy as np

import ctc_eval
from ctc_datasets.generate import simulate
from ctc_datasets.stress import every_kth_frame, with_flicker
from ctc_io.tracker import run_tracker
from measure import print_table
from movies import examples

WITHOUT = {
    "nothing": {},
    "mending": {"linking._MENDINGS": 0},
    "the order in a channel": {"scene.Scene.line": None},
    "the frames' alignment": {"linking.align": lambda scene: np.zeros_like(scene.position)},
    "the last pass": {"linking._LAST_PASSES": 0},
    "the review": {"linking.review": lambda *_: None},
    "bridges": {"linking.find_bridges": lambda *_: None},
}


def main(scratch: Path) -> None:
    def simulated(preset: str) -> list:
        return examples(simulate(scratch / preset, preset, seed=21, overrides={"images": False}))

    colony = examples("ecoli-twin")[0]
    movies = {
        "flickering colony": [with_flicker(colony, 0.04, 21)],
        "every third frame": [every_kth_frame(colony, 3)],
        "channel": simulated("mother-machine"),
        "3D colony": simulated("colony"),
        "tissue": simulated("tissue"),
    }
    tracker, rows = ctc_eval.tracker("densetrack-plus", repair=True), []
    for part, replacements in WITHOUT.items():
        with ExitStack() as stack:
            for name, replacement in replacements.items():
                stack.enter_context(patch(f"densetrack.plus.{name}", replacement))
            found = [
                ctc_eval.score(e.reference, run_tracker(tracker, e.movie), engine="fast")
                for (e,) in movies.values()
            ]
        rows.append([part, *(f"{s.LNK:.3f}, {s['Ancestry']:.2f}" for s in found)])
    print_table(["LNK, Ancestry without", *movies], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
