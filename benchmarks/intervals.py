"""How often the 95% intervals hold the truth, with real trackers on simulated colonies.

python benchmarks/intervals.py [COLONIES]

Each colony grows from one founder. The truth is a tracker's mean over all colonies.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import ctc_eval
from ctc_datasets.generate import write_datasets
from ctc_datasets.simulator.plan import DatasetPlan, SequencePlan
from ctc_datasets.simulator.settings import Simulation
from ctc_eval.comparison.saved import fill_rows
from ctc_eval.measures.options import Options
from ctc_eval.report.rows import ResultRow
from ctc_eval.report.summary import summarise
from ctc_io.tracker import run_tracker
from measure import print_table
from movies import examples

COLONY = Simulation(ndim=2, founders=1, cells=8, frames=30, interval=250, pixel_size=0.16)
TRACKERS = ctc_eval.tracker("densetrack-plus"), ctc_eval.tracker("nearestnbr")
MEASURES = "TRA_edge", "DivF1"


def scored(seed: int) -> list[ResultRow]:
    with tempfile.TemporaryDirectory() as folder:
        write_datasets(Path(folder), (DatasetPlan("", (SequencePlan(COLONY, seed),)),))
        (example,) = examples(folder)
        runs = [(ResultRow(tracker.name, str(seed)), tracker) for tracker in TRACKERS]
        options = Options(engine="fast", intervals=True)
        fill_rows(example.reference, runs, options, lambda t: run_tracker(t, example.movie))
    return [row for row, _ in runs]


def coverage(colonies: list[list[ResultRow]], sequences: int) -> list[float]:
    rng, hits = np.random.default_rng(0), []
    truth = summarise([row for rows in colonies for row in rows], MEASURES)
    for trial in range(len(colonies) if sequences == 1 else 1000):
        chosen = [trial] if sequences == 1 else rng.choice(len(colonies), sequences, replace=False)
        found = summarise([row for k in chosen for row in colonies[k]], MEASURES)
        for name in MEASURES:
            (a, b), (true_a, true_b) = ([s.columns[name] for s in x] for x in (found, truth))
            gap = b.difference_interval if a.best else np.negative(a.difference_interval)[::-1]
            true = true_a.mean, true_b.mean, true_b.mean - true_a.mean
            intervals = zip((a.interval, b.interval, gap), true, strict=True)
            hits += [low <= value <= high for (low, high), value in intervals]
    return np.reshape(hits, (-1, 3 * len(MEASURES))).mean(axis=0)


if __name__ == "__main__":
    colonies = [scored(seed) for seed in range(int(sys.argv[1]) if sys.argv[1:] else 200)]
    names = [f"{m}, {x}" for m in MEASURES for x in (*(t.name for t in TRACKERS), "difference")]
    rows = [[str(n), *(f"{share:.0%}" for share in coverage(colonies, n))] for n in (1, 3, 10)]
    print_table(["sequences", *names], rows)
