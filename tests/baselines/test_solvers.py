"""Solvers stop on Ctrl-C, keep to their time limits, and lose nothing by our shortcuts."""

import signal
import subprocess
import sys
from itertools import product

import numpy as np
import pytest

from ctc_baselines.graphopt.program import Program

# Six random sums that 50 binaries must each hit exactly: hours of work for any of the solvers.
HARD = """
import signal, numpy as np
signal.signal(signal.SIGINT, signal.default_int_handler)
weights = np.random.default_rng(0).integers(0, 100, (6, 50)).astype(float)
sums = weights.sum(axis=1) // 2
{setup}
print("solving", flush=True)
print(solve())
"""
SOLVERS = {
    "scipy": """
import scipy.optimize
from ctc_baselines.graphopt.program import Program
program = Program()
rows = [program.constraint(total, total) for total in sums]
for column in weights.T.astype(int):
    program.variable(0, zip(rows, column))
for row in rows:
    program.fallback(1, [(row, 1)], np.inf)
solve = lambda: program.solve(30)
""",
    "mip": """
import mip
from ctc_baselines.foreign import interruptible
model = mip.Model(solver_name="CBC")
model.verbose, model.max_seconds = 0, 30
x = [model.add_var(var_type="B") for _ in range(50)]
for row, total in zip(weights.tolist(), sums.tolist()):
    model += mip.xsum(w * v for w, v in zip(row, x)) + model.add_var(obj=1) == total
solve = lambda: interruptible(model.optimize)
""",
    "cvxopt": """
from cvxopt import matrix
from ctc_baselines.btrack.engine import _solve_apart
arrays = np.zeros(50), np.zeros((1, 50)), np.ones(1), weights, sums
arguments = *map(matrix, arrays), set(), set(range(50))
solve = lambda: _solve_apart(arguments, {"tm_lim": 30_000, "msg_lev": "GLP_MSG_OFF"})
""",
}


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize("package", SOLVERS)
def test_ctrl_c_does_not_wait_for_the_solver(package):
    pytest.importorskip(package)
    command = [sys.executable, "-c", HARD.format(setup=SOLVERS[package])]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline() == "solving\n"
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(0.5)
        process.send_signal(signal.SIGINT)
        assert (process.communicate(timeout=15)[0], process.returncode) == ("", -signal.SIGINT)


@pytest.mark.parametrize("seed", range(12))
def test_ruling_out_variables_keeps_the_optimum(seed):
    """Cover seven cells exactly once with pairs, whose relaxation is seldom whole."""
    rng, program = np.random.default_rng(seed), Program()
    rows = [program.constraint(1, 1) for _ in range(7)]
    pairs, costs = [rng.choice(rows, 2, replace=False) for _ in range(12)], rng.uniform(0, 9, 12)
    for pair, cost in zip(pairs, costs, strict=True):
        program.variable(cost, [(row, 1) for row in pair])
    for row in rows:
        program.fallback(10, [(row, 1)])
    choices = np.array(list(product([0, 1], repeat=12)))
    covered = choices @ np.array([np.isin(rows, pair) for pair in pairs])
    totals = choices @ costs + 10 * (1 - covered).sum(axis=1)
    found = program.solve(60).values @ np.r_[costs, [10] * 7]
    assert found == pytest.approx(totals[covered.max(axis=1) <= 1].min())
