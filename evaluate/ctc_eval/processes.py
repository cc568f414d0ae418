"""What holds for every process that runs a tracker."""

import signal

# One thread each: sums then come out the same, and times compare, whatever --jobs is.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)


def how_it_ended(status: int) -> str:
    if status >= 0:
        return f"its process exited with status {status}."
    hint = " It may have run out of memory: lower --jobs." if status == -9 else ""
    return f"its process died ({signal.strsignal(-status)}).{hint}"
