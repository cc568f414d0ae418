"""Solving Ultrack's integer program."""

from typing import Any

from ctc_io.errors import TrackerError


def solve(config: Any, *, keep_all: bool) -> tuple[bool, tuple[str, ...]]:
    """Run the steps of `ultrack.solve`, which hides the solver's status.

    Returns whether anything was linked, and the notes for the reader.
    """
    from mip import OptimizationStatus
    from ultrack.core.database import LinkDB, is_table_empty
    from ultrack.core.solve.sqltracking import SQLTracking

    if is_table_empty(config.data_config, LinkDB):
        return False, ()
    program = SQLTracking(config)
    program.construct_model()
    if keep_all:
        program.fix_annotations(0)
    model = program.solver._model
    model.verbose = 0
    program.solve()
    if model.status not in (OptimizationStatus.OPTIMAL, OptimizationStatus.FEASIBLE):
        raise TrackerError(
            f"ultrack: its solver ended with {model.status.name}, under a time limit of "
            f"{config.tracking_config.time_limit} s. Raise the setting time_limit."
        )
    notes = () if model.status == OptimizationStatus.OPTIMAL else ("hit its solver's time limit",)
    # The package raises on a solution without links.
    if not any(edge.x > 0.5 for edge in program.solver._edges):
        return False, notes
    program.add_solution()
    return True, notes
