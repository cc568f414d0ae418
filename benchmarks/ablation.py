"""What each part of DenseTrack+ adds, on validation simulations.

python benchmarks/ablation.py 2d|3d

Networks that lack a part's features are trained anew, all on the same fifth of the training mix.
"""

import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import numpy as np

import ctc_eval
from ctc_datasets.generate import write_datasets
from ctc_datasets.presets import plan
from ctc_io import Lineage
from densetrack.assignment import deferred_acceptance
from densetrack.divisions import find_divisions
from densetrack.plus import linking
from densetrack.plus.candidates import END
from densetrack.plus.flow import Flow
from densetrack.plus.passes import Scored
from movies import examples

NO_LOOKAHEAD = {f"lookahead.after_{x}": lambda *_: {} for x in ("target", "link", "division")}
NO_REVIEW = {"linking.review": lambda *_: None}
NO_MOTION = {
    "linking.align": lambda scene: np.zeros_like(scene.position),
    "context.fit_flow": lambda scene, still, *_: Flow(still, scene.axis, *[still[0]] * 3),
    "features._neighbours_kept": lambda *_: {},
}


def patched(replacements: dict) -> ExitStack:
    stack = ExitStack()
    for name, replacement in replacements.items():
        stack.enter_context(patch(f"densetrack.plus.{name}", replacement))
    return stack


def likely_events(scored: Scored) -> tuple[np.ndarray, np.ndarray]:
    """Sources and events whose own log-odds are positive, best first."""
    source, event = np.nonzero(scored.candidates.possible & (scored.log_odds > 0))
    order = np.argsort(-scored.log_odds[source, event], kind="stable")
    return source[order], event[order]


def greedily(scored: Scored) -> np.ndarray:
    """Events one by one, best first, in place of the joint decision."""
    choice, taken = np.full(len(scored.log_odds), END), set()
    targets = scored.candidates.event_targets
    for source, event in zip(*likely_events(scored), strict=True):
        wanted = set(targets[:, source, event]) - {-1}
        if choice[source] == END and not wanted & taken:
            choice[source] = event
            taken |= wanted
    return choice


def as_the_paper(movie, tracker) -> Lineage:
    """Our link scores, then the paper's matching and its search for divisions."""
    with patch.object(linking, "decide", side_effect=greedily) as decide:
        tracker(movie)
    (scored,), cells = decide.call_args.args, movie.detections
    source, event = likely_events(scored)
    rows, target = (
        scored.candidates.source[source],
        scored.candidates.event_targets[:, source, event],
    )
    score = np.tile(scored.log_odds[source, event], 2)[target.ravel() >= 0]
    rows, target = np.tile(rows, 2)[target.ravel() >= 0], target[target >= 0]
    chosen = deferred_acceptance(rows, target, score)
    predecessor = np.full(len(cells), -1)
    predecessor[target[chosen]] = rows[chosen]
    settings = ctc_eval.tracker("densetrack").settings(movie.ndim)
    for t in range(1, len(movie)):
        new, sister = find_divisions(cells, t, predecessor, settings)
        predecessor[new] = predecessor[sister]
    return Lineage.from_links(
        cells, predecessor[predecessor >= 0], np.flatnonzero(predecessor >= 0)
    )


def main(dimension: str, scratch: Path) -> None:
    write_datasets(scratch, plan(f"train-{dimension}", seed=1)[2::8])
    training, validation = examples(f"train-{dimension}", slice(None, None, 5)), examples(scratch)

    def trained(**settings: str):
        tracker = ctc_eval.tracker("densetrack-plus", {"fresh": True, "epochs": 14, **settings})
        tracker.fit(training)
        return tracker

    def report(name: str, track) -> None:
        scores = [
            ctc_eval.score(e.reference, (e.movie.masks, track(e.movie)), engine="fast")
            for e in validation
        ]
        edge, division = np.mean([(s.TRA_edge, s.DivF1) for s in scores], axis=0)
        print(f"| {name} | {edge:.4f} | {division:.3f} |", flush=True)

    print(f"| {dimension.upper()}, {len(validation)} movies | TRA_edge | DivF1 |\n|---|---:|---:|")
    report("densetrack", ctc_eval.tracker("densetrack"))
    with patched(NO_LOOKAHEAD | NO_REVIEW | NO_MOTION):
        tracker = trained(bridge="none")
        report("1. features", lambda movie: as_the_paper(movie, tracker))
    with patched(NO_LOOKAHEAD | NO_REVIEW):
        tracker = trained(bridge="none")
        report("+ 2. collective motion", lambda movie: as_the_paper(movie, tracker))
        with patched({"linking.decide": greedily}):
            report("+ 3. divisions as candidates", tracker)
        report("+ 4. one joint decision", tracker)
    tracker = trained()
    report("+ 5. looking ahead, review and bridges", tracker)
    with patched(NO_REVIEW):
        report("the same without the review", tracker)
    tracker.overrides["bridge"] = "none"
    report("the same without bridges", tracker)
    report("the shipped model", ctc_eval.tracker("densetrack-plus"))
    truth = {id(example.movie): example.lineage for example in validation}
    report("true links", lambda movie: truth[id(movie)])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(sys.argv[1], Path(folder))
