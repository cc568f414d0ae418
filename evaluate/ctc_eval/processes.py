"""What holds for every process that runs a tracker."""

import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ctc_io.errors import MissingExtraError, TrackerError, one_line

# One thread each: sums then come out the same, and times compare, whatever --jobs is.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)
# How torch says that memory ran out, on a CPU and on a GPU.
_NO_MEMORY = ("can't allocate memory", "not enough memory", "out of memory")


@contextmanager
def shortages_explained() -> Iterator[None]:
    """Turn a missing package, or a lack of memory, into an error that a user can act on."""
    try:
        yield
    except ImportError as error:
        package = (error.name or "").partition(".")[0]
        if package.startswith(("ctc_", "densetrack")):
            raise  # a fault of ours, which must not pass for a skipped tracker
        raise MissingExtraError(
            f"a package that it needs cannot be imported ({one_line(error)}). Install "
            f"{package or 'that package'} again."
        ) from error
    except (MemoryError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and not any(t in str(error) for t in _NO_MEMORY):
            raise
        raise TrackerError(
            "ran out of memory. Use fewer jobs, a smaller movie, or a machine with more memory."
        ) from error


def kill_with_children(pid: int) -> None:
    """End a process of ours, and every program that it started."""
    import psutil

    # Windows has no process groups, and elsewhere a program may have left its own.
    with suppress(psutil.Error):
        for child in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):
                child.kill()
    if hasattr(os, "killpg"):
        with suppress(OSError):
            os.killpg(pid, signal.SIGKILL)
    with suppress(psutil.Error):
        psutil.Process(pid).kill()


def how_it_ended(status: int) -> str:
    if status >= 0:
        return f"its process exited with status {status}."
    hint = " It may have run out of memory: use fewer jobs." if status == -9 else ""
    return f"its process died ({signal.strsignal(-status)}).{hint}"
