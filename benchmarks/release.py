"""This checkout against an earlier one: `--help`, scoring and tracking, in CPU time.

python benchmarks/release.py EARLIER [help] [paper] [million] [report] [tracking] [linking]

EARLIER is a folder such as `git worktree add EARLIER c201cea` makes. Both run in this environment.
ROUNDS (default 5) says how often each command is run; `--help` is run four times as often.
`linking` times DenseTrack+ alone, on measured cells. DENSETRACK_TEST_REAL adds a mother machine.
"""

import compileall
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from ctc_datasets.suites import suite_path
from measure import BIN, machine, print_table
from scoring import million, paper

ROUNDS = int(os.environ.get("ROUNDS", 5))
PACKAGES = ("ctc_io", "densetrack", "baselines", "datasets", "evaluate")
PARTS = ("help", "paper", "million", "report", "tracking", "linking")


def commands(part: str, scratch: Path) -> Iterator[tuple[str, list[object]]]:
    out = "--out", scratch / "out", "--force"
    if part == "help":
        for program in ("evaluate", "densetrack"):
            yield f"`{program} --help`", [program, "--help"]
    elif part == "linking":
        script = "python", Path(__file__).with_name("linking_time.py")
        crowd = suite_path("synthetic") / "01_ERR_SEG", 100_000
        yield "linking 100,000 cells a frame", [*script, *crowd]
        if real := os.environ.get("DENSETRACK_TEST_REAL"):
            yield "linking `mother-machine`", [*script, Path(real, "mother-machine", "masks.tif")]
    elif part == "tracking":
        masks = suite_path("paper") / "01_ERR_SEG"
        for method in ("nearestnbr", "densetrack-plus"):
            yield f"tracking, {method}", ["densetrack", "track", masks, "--method", method, *out]
    else:
        gt, result = (million if part == "million" else paper)(scratch)
        scoring = ["evaluate", "--gt", gt, "--results", result]
        if part == "report":
            yield "scoring `paper`, with the report", [*scoring, *out]
        else:
            for engine in ("fast", "traccuracy"):
                yield f"scoring `{part}`, {engine}", [*scoring, "--engine", engine]


def cpu_seconds(checkout: Path, program: str, *arguments: object) -> float:
    """Of the command and its children. Unlike wall time, it hardly depends on the load."""
    folders = [checkout, *(checkout / name for name in ("baselines", "datasets", "evaluate"))]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, folders))}
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [BIN / program, *map(str, arguments)]
    run = subprocess.run(command, env=environment, check=True, capture_output=True)
    if program == "python":
        return float(run.stdout)  # The script says how long its main step took.
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main(earlier: Path, parts: list[str]) -> None:
    if not (earlier / "ctc_io").is_dir():
        sys.exit(f"{earlier}: is not a checkout of this project.")
    if not set(parts) <= set(PARTS):
        sys.exit(f"The parts are: {', '.join(PARTS)}.")
    checkouts = earlier.absolute(), Path(__file__).absolute().parents[1]
    # As after an installation.
    for folder in (checkout / package for checkout in checkouts for package in PACKAGES):
        compileall.compile_dir(folder, quiet=1)
    rows = []
    for part in parts or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            for name, command in commands(part, Path(scratch)):
                # In turns. The least of each leaves out noise, and numba's first compiling.
                rounds = [
                    [cpu_seconds(checkout, *command) for checkout in checkouts]
                    for _ in range(ROUNDS * (4 if part == "help" else 1))
                ]
                then, now = map(min, zip(*rounds, strict=True))
                rows.append([name, f"{then:.3f}", f"{now:.3f}", f"{now / then:.2f}"])
    print(f"{machine()}\n")
    print_table(["CPU seconds", "earlier", "now", "ratio"], rows)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), sys.argv[2:])
