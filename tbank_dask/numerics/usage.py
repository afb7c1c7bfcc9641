"""The CPU time and the memory that work takes, apart from getting its kernels ready."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

MAXRSS_BYTES = 1 if sys.platform == "darwin" else 1024


class _Kernels(threading.local):
    seconds = 0.0


_kernels = _Kernels()


@contextmanager
def readying_kernels() -> Iterator[None]:
    """Marks their loading or compiling, which a process does once. It may be nested."""
    before, start = _kernels.seconds, time.thread_time()
    try:
        yield
    finally:
        _kernels.seconds = before + time.thread_time() - start


def kernel_seconds() -> float:
    """Of this thread so far."""
    return _kernels.seconds


def cpu_seconds() -> float:
    """Of this thread so far, less `kernel_seconds`."""
    return time.thread_time() - _kernels.seconds


def peak_mb() -> float:
    """Of this process so far."""
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * MAXRSS_BYTES / 1e6
