"""Whether trackers find the simulated twin of `ecoli` as hard as the real colony.

python benchmarks/twin.py [METHOD ...]

Both movies are registered, and the trackers get the reference's masks. The exit status is 1 if
the twin's mean LNK is further than the tolerance from the real movie's.
"""

import sys

import numpy as np

import ctc_eval
from ctc_datasets.stress import every_kth_frame
from ctc_io.tracker.example import Example
from ctc_io.tracker.registered import run_registered
from movies import examples

METHODS = ("nearestnbr", "laptrack", "ultrack")
TOLERANCE = 0.07


def link_score(method: str, example: Example, step: int) -> float:
    example = every_kth_frame(example, step)
    result = run_registered(ctc_eval.tracker(method), example.movie)
    return ctc_eval.score(example.reference, result, engine="fast").LNK


def main(methods: list[str]) -> int:
    (real,), twins = examples("ecoli"), examples("ecoli-twin")
    print("| LNK | frames | ecoli | twin, mean | twin, range | difference |")
    print("|---|---|---:|---:|---:|---:|")
    worst = 0.0
    for method in methods:
        for step, frames in ((1, "all"), (2, "every second")):
            goal = link_score(method, real, step)
            found = [link_score(method, twin, step) for twin in twins]
            mean = np.mean(found)
            worst = max(worst, abs(mean - goal))
            print(
                f"| {method} | {frames} | {goal:.3f} | {mean:.3f} | "
                f"{min(found):.3f}–{max(found):.3f} | {mean - goal:+.3f} |",
                flush=True,
            )
    return int(worst > TOLERANCE)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or list(METHODS)))
