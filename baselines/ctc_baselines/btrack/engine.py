"""Running btrack's compiled engine and its optimiser."""

import pickle
import subprocess
import sys
from collections.abc import Mapping
from itertools import pairwise
from typing import Any
from unittest.mock import patch

import numpy as np

from ctc_baselines.foreign import TIMED_OUT, silenced
from ctc_io.core.arrays import Array, IntArray
from ctc_io.errors import TrackerError, UnavailableError, cause

_BRIEFLY = 1000
"""Milliseconds for which GLPK may keep this process from noticing Ctrl-C."""
_SOLVE = """
import pickle, sys
from cvxopt.glpk import ilp
arguments, options = pickle.load(sys.stdin.buffer)
pickle.dump(ilp(*arguments, options=options), sys.stdout.buffer)
"""


def check_engine() -> None:
    from btrack.libwrapper import get_library

    try:
        with silenced():
            get_library()
    except Exception as error:  # the package wraps the loader's error in a bare Exception
        raise UnavailableError(
            f"btrack: its compiled engine does not load ({cause(error.__cause__ or error)}). On "
            "Linux it needs the libstdc++ of GCC 13 or later: install conda-forge's libstdcxx, "
            "and set LD_PRELOAD to its libstdc++.so.6."
        ) from error


def run(config: Any, objects: Mapping[str, Array]) -> tuple[IntArray, tuple[str, ...]]:
    """Pairs of linked rows, and the notes for the reader."""
    from btrack import BayesianTracker

    with silenced(), BayesianTracker(verbose=False) as tracker:
        tracker.configure(config)
        tracker.append(objects)
        tracker.track()
        # If one frame is left after a batch of steps, the engine reports that it is done.
        tracker.step()
        notes = _optimise(tracker)
        tracks = tracker.tracks
    # Dummy objects have negative ids. Without them, a link skips their frames.
    rows = {track.ID: [row for row in track.refs if row >= 0] for track in tracks}
    links: list[tuple[int, int]] = []
    for track in tracks:
        mother = [] if track.is_root else rows[track.parent][-1:]
        links += pairwise(mother + rows[track.ID])
    return np.array(links, np.int64).reshape(-1, 2), notes


def _optimise(tracker: Any) -> tuple[str, ...]:
    """At the time limit the package drops GLPK's best solution, and so all divisions. Keep it."""
    from btrack.optimise import optimiser

    solve, notes = optimiser.ilp, []

    def keeping_the_best(*arguments: Any, options: dict[str, Any]) -> tuple[str, Any]:
        status, solution = solve(*arguments, options=options | {"tm_lim": _BRIEFLY})
        if status != "optimal":
            status, solution = _solve_apart(arguments, options)
        if status == "feasible":
            notes.append(TIMED_OUT)
        elif status != "optimal":
            raise TrackerError(
                f"btrack: its solver ended with {status!r}, under a time limit of "
                f"{options['tm_lim'] / 1000:g} s. Raise the setting time_limit."
            )
        return "optimal", solution

    with patch.object(optimiser, "ilp", keeping_the_best):
        tracker.optimise()
    return tuple(notes)


def _solve_apart(arguments: tuple[Any, ...], options: dict[str, Any]) -> tuple[str, Any]:
    """Run GLPK in a process that Ctrl-C can end. A thread will not do, as it holds the GIL."""
    problem = pickle.dumps((arguments, options))
    solver = subprocess.run(
        [sys.executable, "-P", "-c", _SOLVE], input=problem, capture_output=True
    )
    if solver.returncode != 0:
        raise TrackerError(
            f"btrack: its solver ended with the status {solver.returncode}, perhaps for lack of "
            "memory. Lower the setting reach, or track fewer frames."
        )
    return pickle.loads(solver.stdout)
