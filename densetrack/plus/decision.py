"""The joint decision: links, divisions, arrivals and departures in one integer program.

    maximise Σ log-odds(e) x(e),  with x(e) ∈ {0, 1}
    and each cell the source of at most one event, and a target of at most one.

Log-odds are taken against the source ending and the targets arriving, so those need no variables.
"""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array, csc_array
from scipy.sparse.csgraph import connected_components

from ctc_io.core.arrays import Array, BoolArray, IntArray
from ctc_io.errors import TrackerError
from densetrack.plus.candidates import END
from densetrack.plus.passes import Scored

# Less likely events are left out, which breaks the program into small independent parts.
_NEGLIGIBLE = 0.01
_EVENTS_PER_SOLVE = 1500


def decide(scored: Scored) -> IntArray:
    """For each source, the event that it takes."""
    probability = scored.probability
    odds = probability[:, :END] / np.maximum(probability[:, END:], _NEGLIGIBLE)
    source, event = np.nonzero((probability[:, :END] > _NEGLIGIBLE) & (odds > 1))
    targets = scored.candidates.event_targets[:, source, event]
    taken = pack(source, targets, np.log(odds[source, event]))
    choice = np.full(len(probability), END)
    choice[source[taken]] = event[taken]
    return choice


def pack(source: IntArray, targets: IntArray, gain: Array) -> BoolArray:
    """The events of the highest total gain that share no source and no target (-1 is none)."""
    if len(gain) == 0:
        return np.zeros(0, bool)
    which, event = np.nonzero(targets >= 0)
    cell = np.concatenate([source, source.max() + 1 + targets[which, event]])
    event = np.concatenate([np.arange(len(gain)), event])
    uses = csc_array(coo_array((np.ones(len(cell)), (cell, event))))
    _, part = connected_components(uses.T @ uses, directed=False)

    taken = np.bincount(part)[part] == 1
    contested = np.flatnonzero(~taken)
    contested = contested[np.argsort(part[contested], kind="stable")]
    # Whole parts, a fixed number of events at a time: so the cost is linear.
    batch = np.searchsorted(part[contested], part[contested]) // _EVENTS_PER_SOLVE
    for events in np.split(contested, np.flatnonzero(np.diff(batch)) + 1):
        if len(events):
            taken[events] = _solve(uses[:, events].tocoo(), gain[events])
    return taken


def _solve(uses: coo_array, gain: Array) -> BoolArray:
    cell = np.unique(uses.row, return_inverse=True)[1]
    once = LinearConstraint(coo_array((uses.data, (cell, uses.col))), ub=1)
    found = milp(
        -gain, constraints=once, integrality=1, bounds=Bounds(0, 1), options={"mip_rel_gap": 1e-6}
    )
    if found.x is None:
        raise TrackerError(f"HiGHS found no solution ({found.message}). Upgrade SciPy.")
    return found.x > 0.5
