import os
import signal
import subprocess
import sys
import time
from functools import partial

import psutil
import pytest

from ctc_eval.processes import kill_with_children
from ctc_eval.running.pool import run_jobs
from ctc_io import TrackerError


def outcomes(tasks, tmp_path, time_limit=60):
    def job(k, worker):
        try:
            return worker.run(tasks[k], time_limit)
        except TrackerError as error:
            return error
        finally:
            (tmp_path / f"{k}.log").write_bytes(worker.log())

    found = dict(run_jobs([partial(job, k) for k in range(len(tasks))], 1))
    return [found[k] for k in range(len(tasks))]


def test_a_worker_lives_on_and_what_it_prints_goes_to_the_log(tmp_path):
    first, written, last = outcomes([os.getpid, partial(os.write, 1, b"hi"), os.getpid], tmp_path)
    assert first == last != os.getpid()
    assert (written, (tmp_path / "1.log").read_text()) == (2, "hi")


def test_an_error_an_exit_and_a_crash_each_cost_one_task(tmp_path):
    tasks = [partial(int, "x"), partial(sys.exit, 3), partial(os._exit, 4)]
    tasks += [partial(signal.raise_signal, signal.SIGKILL), partial(int, "7")]
    *failures, last = outcomes(tasks, tmp_path)
    assert last == 7
    for failure, reason in zip(
        failures, ["ValueError", "SystemExit", "status 4", "memory"], strict=True
    ):
        assert isinstance(failure, TrackerError) and reason in str(failure)
    assert "Traceback" in (tmp_path / "0.log").read_text()


def test_a_hang_costs_one_task(tmp_path):
    hung, last = outcomes([partial(time.sleep, 600), partial(int, "7")], tmp_path, time_limit=4)
    assert ("time limit of 4 s" in str(hung), last) == (True, 7)


@pytest.mark.parametrize("process_groups", [True, False], ids=["posix", "as on windows"])
def test_a_killed_workers_programs_end_with_it(monkeypatch, process_groups):
    code = """
import subprocess, sys
sleep = [sys.executable, "-S", "-c", "import time; time.sleep(600)"]
program = subprocess.Popen(sleep, start_new_session=True)
print(program.pid, flush=True)
program.wait()
"""
    if not process_groups:
        monkeypatch.delattr(os, "killpg", raising=False)
    command = [sys.executable, "-S", "-c", code]
    with subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True) as worker:
        assert psutil.pid_exists(int(worker.stdout.readline()))
        kill_with_children(worker.pid)
        # The pipe closes only when the program, which shares it, has ended too.
        assert worker.communicate(timeout=60)[0] == b""
