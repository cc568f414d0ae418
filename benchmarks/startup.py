"""How long `--help` takes, as a ratio to importing NumPy. It must stay under 3.

python benchmarks/startup.py
"""

import subprocess
import sys
import time
from statistics import median

from measure import BIN, machine, print_table

LIMIT = 3
ROUNDS = 15
BASELINE = 'python -c "import numpy"'
COMMANDS = {
    BASELINE: [sys.executable, "-c", "import numpy"],
    "densetrack --help": [str(BIN / "densetrack"), "--help"],
    "evaluate --help": [str(BIN / "evaluate"), "--help"],
}


def seconds(command: list[str]) -> float:
    # Not `measure`, whose polling is too coarse for a tenth of a second.
    started = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started


def main() -> int:
    # In turns, so that a change in the machine's load falls on all alike.
    rounds = [{name: seconds(c) for name, c in COMMANDS.items()} for _ in range(ROUNDS)]
    times = {name: median(one[name] for one in rounds) for name in COMMANDS}
    print(f"{machine()}; the median of {ROUNDS} runs\n")
    print_table(
        ["command", "seconds", "× the first"],
        [[f"`{name}`", f"{s:.2f}", f"{s / times[BASELINE]:.2f}"] for name, s in times.items()],
    )
    return int(max(times.values()) >= LIMIT * times[BASELINE])


if __name__ == "__main__":
    sys.exit(main())
