"""How the time for scores and a report grows when one result label covers every cell.

python benchmarks/report_growth.py

That is what a binary mask looks like when it is scored as a result. Times are CPU seconds.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile
from typer.testing import CliRunner

from ctc_eval.commands.main import evaluate
from measure import machine, print_table

FRAMES, PITCH = 10, 8
MOST_GROWTH = 12


def write(folder: Path, prefix: str, table: str, frame: np.ndarray) -> None:
    folder.mkdir(parents=True)
    for t in range(FRAMES):
        tifffile.imwrite(folder / f"{prefix}{t:03d}.tif", frame)
    lines = (f"{label} 0 {FRAMES - 1} 0\n" for label in range(1, frame.max() + 1))
    (folder / table).write_text("".join(lines))


def seconds(cells: int) -> float:
    side = int(np.ceil(cells**0.5))
    labels = np.pad(np.arange(1, cells + 1), (0, side**2 - cells)).reshape(side, side)
    frame = np.kron(labels, np.pad(np.ones((PITCH - 2, PITCH - 2)), 1)).astype(np.uint16)
    with tempfile.TemporaryDirectory() as name:
        reference, result, out = (Path(name, part) for part in ("01_GT", "result", "out"))
        write(reference / "TRA", "man_track", "man_track.txt", frame)
        write(result, "mask", "res_track.txt", np.minimum(frame, 1))
        options = "--gt", reference, "--results", result, "--out", out, "--engine", "fast"
        started = time.process_time()
        done = CliRunner().invoke(evaluate, list(map(str, options)), catch_exceptions=False)
        assert done.exit_code == 0 and (out / "report.html").exists(), done.output
        return time.process_time() - started


if __name__ == "__main__":
    seconds(4)  # imports
    times = {cells: seconds(cells) for cells in (40, 400, 4000)}
    growth = {cells: times[cells] / times[cells // 10] for cells in (400, 4000)}
    print(f"{machine()}\n")
    print_table(
        ["cells under one label", "seconds", "times as long as a tenth"],
        [
            [f"{n:,}", f"{t:.1f}", f"{growth[n]:.1f}" if n in growth else "–"]
            for n, t in times.items()
        ],
    )
    if max(growth.values()) > MOST_GROWTH:
        sys.exit(f"Ten times the cells took over {MOST_GROWTH} times as long.")
