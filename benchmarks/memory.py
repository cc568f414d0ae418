"""The memory that tracking paper/01 takes, beside that of the tracker's imports alone.

python benchmarks/memory.py
"""

import sys
import tempfile

from ctc_datasets.suites import suite_path
from measure import BIN, machine, measure, print_table


def row(method: str) -> list[str]:
    code = f"import ctc_eval; ctc_eval.tracker({method!r}).preload()"
    imports = measure(sys.executable, "-c", code).megabytes
    with tempfile.TemporaryDirectory() as folder:
        track = "track", suite_path("paper") / "01_ERR_SEG", "--out", f"{folder}/result"
        peak = measure(BIN / "densetrack", *track, "--method", method).megabytes
    return [method, f"{peak:,.0f}", f"{peak / imports:.1f}"]


if __name__ == "__main__":
    print(machine())
    print_table(
        ["paper/01", "MB", "× its imports"], [row(m) for m in ("densetrack-plus", "densetrack")]
    )
