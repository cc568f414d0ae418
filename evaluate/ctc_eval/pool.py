"""Long-lived worker processes with a time limit, so that a crash or a hang costs one task."""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path
from typing import Any

from ctc_io.errors import TrackerError

# One thread each: sums then come out the same, and times compare, whatever --jobs is.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)


class _Worker:
    """One process, started when first needed and replaced after it dies."""

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = False
        self._lock = threading.Lock()

    def _running(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._closed:
                raise TrackerError("The run was interrupted.")
            self._process = self._process or subprocess.Popen(
                [sys.executable, "-P", "-m", "ctc_eval.worker"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | ONE_THREAD | {"TMPDIR": str(self._scratch)},
                start_new_session=True,
            )
            return self._process

    def run(self, task: Callable[[], Any], log: Path, time_limit: float) -> Any:
        process = self._running()
        assert process.stdin and process.stdout
        timed_out = threading.Event()

        def give_up() -> None:
            timed_out.set()
            _kill(process)

        timer = threading.Timer(min(time_limit, threading.TIMEOUT_MAX), give_up)
        timer.start()
        try:
            # Packed twice, so that the worker's listening thread imports nothing.
            pickle.dump(pickle.dumps((task, log)), process.stdin)
            process.stdin.flush()
            succeeded, value = pickle.load(process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self._stop()
            if timed_out.is_set():
                raise TrackerError(
                    f"stopped at the time limit of {time_limit:g} s. Raise --time-limit."
                ) from None
            raise TrackerError(_how_it_ended(process.wait())) from None
        finally:
            timer.cancel()
        if not succeeded or timed_out.is_set():
            # A failure may have left the process in any state.
            self._stop()
        if not succeeded:
            raise TrackerError(value)
        return value

    def _stop(self) -> None:
        with self._lock:
            process, self._process = self._process, None
        if process is not None:
            # Leaving the block closes the pipes and reaps the process.
            with suppress(OSError), process:
                _kill(process)

    def close(self) -> None:
        self._closed = True
        self._stop()


def _kill(process: subprocess.Popen[bytes]) -> None:
    with suppress(ProcessLookupError, PermissionError):
        if hasattr(os, "killpg"):
            os.killpg(process.pid, signal.SIGKILL)
        else:
            process.kill()


def _how_it_ended(status: int) -> str:
    if status >= 0:
        return f"its process exited with status {status}."
    hint = " It may have run out of memory: lower --jobs." if status == -9 else ""
    return f"its process died ({signal.strsignal(-status)}).{hint}"


def run_tasks(
    tasks: Sequence[tuple[Callable[[], Any], Path]], *, jobs: int, time_limit: float, scratch: Path
) -> Iterator[tuple[int, Any]]:
    """Run each (task, log file). Yields (index, value or `TrackerError`) as they finish."""
    workers = [_Worker(scratch) for _ in range(jobs)]
    idle: queue.LifoQueue[_Worker] = queue.LifoQueue()
    for worker in workers:
        idle.put(worker)

    def attempt(index: int) -> tuple[int, Any]:
        worker = idle.get()
        try:
            return index, worker.run(*tasks[index], time_limit)
        except TrackerError as error:
            return index, error
        finally:
            idle.put(worker)

    with ThreadPoolExecutor(jobs) as threads:
        try:
            for done in as_completed([threads.submit(attempt, i) for i in range(len(tasks))]):
                yield done.result()
        finally:
            for worker in workers:
                worker.close()
