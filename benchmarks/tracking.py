"""The cost of the main comparison from an empty cache, and DenseTrack's memory at paper size.

python benchmarks/tracking.py [comparison] [memory]
"""

import os
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

from ctc_datasets.suites import suite_path
from measure import BIN, machine, measure


def comparison(scratch: Path) -> None:
    with patch.dict(os.environ, DENSETRACK_CACHE=str(scratch / "cache")):
        arguments = "--methods", "all,true-links", "--dataset", "synthetic", "--format", "markdown"
        cost = measure(BIN / "evaluate", *arguments, "--out", scratch / "results")
    print(cost.output)
    print(f"Simulation, tracking and scoring: {cost.seconds:.0f} s, {cost.megabytes:.0f} MB")


def memory(scratch: Path) -> None:
    masks = suite_path("paper") / "01_ERR_SEG"
    imports = measure(
        sys.executable, "-c", "import ctc_eval; ctc_eval.tracker('densetrack').preload()"
    )
    run = measure(
        BIN / "densetrack", "track", masks, "--method", "densetrack", "--out", scratch / "result"
    )
    print(
        f"DenseTrack on paper/01: {run.seconds:.1f} s, {run.megabytes:.0f} MB. Its imports alone: "
        f"{imports.seconds:.1f} s, {imports.megabytes:.0f} MB. "
        f"Memory ratio: {run.megabytes / imports.megabytes:.2f}"
    )


if __name__ == "__main__":
    print(machine())
    parts = {"comparison": comparison, "memory": memory}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))
