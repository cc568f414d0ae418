"""The comparisons of all methods, as the results page has them.

python benchmarks/comparisons.py NAME [OPTIONS OF evaluate]

`outside` needs DENSETRACK_TEST_DATA. Each report is in build/reproduce/NAME. Runs are cached.
"""

import json
import os
import subprocess
import sys

from measure import BIN, BUILD, print_table

PAPER = {
    # Simulated biofilms, then E. coli: TRA_edge and Division-F1 of each.
    "densetrack": ("0.942 ± 0.018", "0.911 ± 0.022", "0.904", "0.877"),
    "ultrack": ("0.919 ± 0.021", "0.864 ± 0.024", "0.823", "0.652"),
    "graphopt": ("0.915 ± 0.019", "0.886 ± 0.022", "0.764", "0.410"),
    "nearestnbr": ("0.840 ± 0.022", "0.648 ± 0.025", "0.512", "0.391"),
    "gnn": ("0.818 ± 0.026", "0.637 ± 0.033", "0.477", "0.297"),
}
HEADLINE = "TRA_edge", "DivF1"
BY_FOLDS = "--cross-validate", "--tune-frames", "25", "--set", "densetrack-plus.fresh=true"


def evaluate(name: str, dataset: str, *options: str) -> dict:
    """The scores, with the methods that ran in order of TRA_edge, and the true links last."""
    command = [BIN / "evaluate", "--methods", "all,true-links", "--dataset", dataset, *options]
    command += ["--out", BUILD / name, "--format", "json", *sys.argv[2:]]
    found = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    for row in found["rows"]:
        # A table must not lose a rival unnoticed. The page says that Trackastra may be missing.
        if row["status"] == "skipped" and row["method"] != "trackastra":
            sys.exit(f"{row['method']} was skipped: {row['reason']}")
    ran = [s for s in found["summary"] if s["sequences"]]
    ran.sort(key=lambda s: (s["method"] == "true-links", -s["TRA_edge"]["mean"]))
    return found | {"summary": ran}


def cell(found: dict, digits: int = 4, interval: bool = True) -> str:
    if found["mean"] is None:
        return "–"
    text = f"{found['mean']:.{digits}f}"
    text = f"**{text}**" if found["best"] or found["tied"] else text
    return text + (" ({:.3f}–{:.3f})".format(*found["interval"]) if interval else "")


def table(found: dict, paper: slice | None = None, timed: bool = True) -> None:
    measures = "TRA", "LNK", *HEADLINE
    header = ["method", *measures, *["seconds"] * timed]
    rows = [
        [s["method"], *(cell(s[name], interval=name in HEADLINE) for name in measures)]
        + [cell(s["seconds"], 1, interval=False)] * timed
        + (list(PAPER.get(s["method"], "––––")[paper]) if paper else [])
        for s in found["summary"]
    ]
    print_table(header + ([f"the paper's {name}" for name in HEADLINE] if paper else []), rows)


def outside() -> None:
    found = evaluate("outside", os.environ["DENSETRACK_TEST_DATA"])
    rows = {(row["method"], row["sequence"]): row for row in found["rows"]}
    methods = [summary["method"] for summary in found["summary"]]
    sequences = list(dict.fromkeys(sequence for _, sequence in rows))

    def score(method: str, sequence: str, name: str, digits: int) -> str:
        value = rows[method, sequence][name]
        best = max(rows[other, sequence][name] for other in methods[:-1])
        return (
            f"**{value:.{digits}f}**"
            if value == best and method != methods[-1]
            else f"{value:.{digits}f}"
        )

    print_table(
        ["LNK, DivF1", *(f"`{sequence.partition('/')[0]}`" for sequence in sequences)],
        [
            [m, *(f"{score(m, s, 'LNK', 4)}, {score(m, s, 'DivF1', 3)}" for s in sequences)]
            for m in methods
        ],
    )


COMPARISONS = {
    "synthetic": lambda: table(evaluate("synthetic", "synthetic")),
    "paper": lambda: table(evaluate("paper", "paper")),
    "outside": outside,
    "motile": lambda: table(evaluate("motile", "motile", "--sparse")),
    "fast-growth": lambda: table(evaluate("fast-growth", "fast-growth", "--sparse"), slice(2, 4)),
    "cross-validation": lambda: table(
        evaluate("cross-validation", "paper", *BY_FOLDS), slice(0, 2), timed=False
    ),
}

if __name__ == "__main__":
    COMPARISONS[sys.argv[1]]()
