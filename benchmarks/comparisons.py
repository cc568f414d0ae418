"""The comparisons of all methods, as the results page has them.

python benchmarks/comparisons.py NAME [OPTIONS OF evaluate]

`outside` needs DENSETRACK_TEST_DATA, and `ecoli` adds a row with DENSETRACK_TEST_REAL.
Each report is in build/reproduce/NAME. Runs are cached.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

from ctc_datasets.opening import open_data_set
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
OTHER = "ecoli-other-result"


def scores(*options: object) -> dict:
    """With the methods that ran in order of LNK, and the true links last."""
    command = [BIN / "evaluate", *map(str, options), "--format", "json"]
    found = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    for row in found["rows"]:
        # A table must not lose a rival unnoticed. The page says that Trackastra may be missing.
        if row["status"] == "skipped" and row["method"] != "trackastra":
            sys.exit(f"{row['method']} was skipped: {row['reason']}")
    ran = [s for s in found["summary"] if s["sequences"]]
    ran.sort(key=lambda s: (s["method"] == "true-links", -s["LNK"]["mean"]))
    return found | {"summary": ran}


def evaluate(name: str, dataset: object, *options: str, methods: str = "all,true-links") -> dict:
    run = "--methods", methods, "--dataset", dataset, "--out", BUILD / name
    return scores(*run, *options, *sys.argv[2:])


def cell(found: dict, digits: int = 4, interval: bool = True) -> str:
    if found["mean"] is None:
        return "–"
    text = f"{found['mean']:.{digits}f}"
    text = f"**{text}**" if found["best"] or found["tied"] else text
    return text + (" ({:.3f}–{:.3f})".format(*found["interval"]) if interval else "")


def table(
    found: dict,
    paper: slice | None = None,
    timed: bool = True,
    measures: tuple[str, ...] = ("TRA", "LNK", *HEADLINE),
    with_interval: tuple[str, ...] = HEADLINE,
) -> None:
    header = ["method", *measures, *["seconds"] * timed]
    rows = [
        [s["method"], *(cell(s[name], interval=name in with_interval) for name in measures)]
        + [cell(s["seconds"], 1, interval=False)] * timed
        + (list(PAPER.get(s["method"], "––––")[paper]) if paper else [])
        for s in found["summary"]
    ]
    print_table(header + ([f"the paper's {name}" for name in HEADLINE] if paper else []), rows)


def lineages(found: dict) -> None:
    measures = "LNK", "DivF1", "Ancestry"
    table(found, measures=measures, with_interval=measures)


def ecoli() -> None:
    """As it comes, and registered. The other result is scored with each, for paired intervals."""
    (sequence,) = open_data_set("ecoli")
    for name, options in (("ecoli", ()), ("ecoli-registered", ("--register",))):
        ran = evaluate(name, "ecoli", *options, methods="all")["summary"]
        results = [f"--results={s['method']}={BUILD / name / s['method']}" for s in ran]
        if real := os.environ.get("DENSETRACK_TEST_REAL"):
            results.append(f"--results={OTHER}={Path(real, OTHER)}")
        lineages(scores("--gt", sequence.reference, "--engine", "fast", *results))


def published() -> None:
    """The paper's five methods as their authors give them. One sequence of `paper` stands for
    all six, since Ultrack takes minutes on each. GraphOpt does not finish it in ten."""
    first = BUILD / "paper-01"
    first.mkdir(parents=True, exist_ok=True)
    for path in open_data_set("paper")[0].root.iterdir():
        if not path.name.startswith(("02", "03", "04", "05", "06")):
            (first / path.name).unlink(missing_ok=True)
            (first / path.name).symlink_to(path)
    for name, dataset, options, paper in (
        ("published-paper", first, (), slice(0, 2)),
        ("published-ecoli", "ecoli", ("--register",), slice(2, 4)),
    ):
        methods = ",".join(m for m in PAPER if m != "graphopt" or dataset == "ecoli")
        found = evaluate(name, dataset, "--published", *options, methods=methods)
        table(found, paper, timed=False, measures=HEADLINE)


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
    "ecoli": ecoli,
    "hard": lambda: lineages(evaluate("hard", "hard")),
    "published": published,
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
