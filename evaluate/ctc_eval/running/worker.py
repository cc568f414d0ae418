"""The inside of a worker process: take a task from stdin, run it, answer on stdout.

What the task prints goes to its log, at the level of file descriptors, since solvers write there.
"""

import logging
import os
import pickle
import queue
import sys
import threading
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

from ctc_eval.flags import as_flag
from ctc_eval.processes import kill_with_children, shortages_explained
from ctc_io._files.atomic import WriteError
from ctc_io.errors import CtcError, TrackerError, UnavailableError, arguments_spelt, cause

_Job = tuple[Callable[[], Any], Path]


def _listen(requests: BinaryIO, jobs: "queue.Queue[bytes]") -> None:
    try:
        while True:
            jobs.put(pickle.load(requests))
    finally:
        # The command has ended or was killed: leave nothing running, children included.
        kill_with_children(os.getpid())
        os._exit(0)


def _attempt(job: _Job) -> tuple[CtcError | None, Any]:
    task, log = job
    with log.open("ab") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    try:
        with arguments_spelt(as_flag), shortages_explained():
            return None, task()
    except UnavailableError as error:
        return UnavailableError(str(error)), None
    except WriteError as error:
        return error, None
    except CtcError as error:
        if error.__cause__ is not None:
            traceback.print_exception(error.__cause__)
        return TrackerError(str(error)), None
    except (Exception, SystemExit) as error:  # a tracker may fail in any way; it costs one row
        traceback.print_exc()
        return TrackerError(cause(error)), None
    finally:
        sys.stdout.flush()
        sys.stderr.flush()


def main() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with Path(os.devnull).open("r+b") as nowhere:
        os.dup2(nowhere.fileno(), 0)
        os.dup2(nowhere.fileno(), 1)
    logging.basicConfig(format="%(name)s: %(message)s")
    jobs: queue.Queue[bytes] = queue.Queue()
    threading.Thread(target=_listen, args=(requests, jobs), daemon=True).start()
    while True:
        pickle.dump(_attempt(pickle.loads(jobs.get())), replies)
        replies.flush()


if __name__ == "__main__":
    main()
