"""What a task changes in its worker's process. The worker may be borrowed, so all is put back."""

import ctypes
import os
import platform
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache

from threadpoolctl import ThreadpoolController

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # mallopt's names
# The range of the second, in bytes. Left alone, glibc raises it as large blocks are freed, and
# keeps the first at twice that.
LEAST_MAPPED, MOST_MAPPED = 1 << 17, 1 << 25

_blas = lru_cache(1)(ThreadpoolController)
_lock, _changes, _running = threading.Lock(), ExitStack(), 0


@contextmanager
def for_a_task() -> Iterator[None]:
    """One thread for BLAS, and freed memory kept for reuse, until the last task is out."""
    global _running
    with _lock:
        if not _running:
            _changes.enter_context(_blas().limit(limits=1))
            _changes.enter_context(_memory_reused())
        _running += 1
    try:
        yield
    finally:
        with _lock:
            _running -= 1
            if not _running:
                _changes.close()


@contextmanager
def _memory_reused() -> Iterator[None]:
    """Dask's nanny sets MALLOC_TRIM_THRESHOLD_, after which glibc maps each large array afresh.

    The page faults add a third to the CPU time of a placement.
    """
    asked = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    if not asked.isdecimal() or platform.libc_ver()[0] != "glibc":
        yield
        return
    glibc = ctypes.CDLL(None)
    glibc.mallopt(M_MMAP_THRESHOLD, MOST_MAPPED)
    glibc.mallopt(M_TRIM_THRESHOLD, 2 * MOST_MAPPED)
    try:
        yield
    finally:
        glibc.mallopt(M_MMAP_THRESHOLD, LEAST_MAPPED)
        glibc.mallopt(M_TRIM_THRESHOLD, int(asked))
        glibc.malloc_trim(0)
