"""What travels to a worker, and what the worker does with it.

Work travels as bytes that only `run` opens. So the scheduler needs no tbank-dask, and a worker
with another release refuses a task before it can misread one.
"""

import hashlib
import pickle
import time
from functools import cache, lru_cache
from pathlib import Path

import cloudpickle

from tbank_dask.cluster import libraries, process_settings
from tbank_dask.errors import RunError
from tbank_dask.numerics import notices
from tbank_dask.numerics.runner import perform
from tbank_dask.version import __version__

PACKAGE = Path(__file__).parents[__name__.count(".") - 1]
RUNS_REMEMBERED = 2  # shared objects that a worker keeps open, with the tables they have cached
# A task's pickled result, its seconds on the clock and on the processor, and its libraries.
Outcome = tuple[bytes, float, float, dict[str, str]]


def _release() -> str:
    """The version, and a digest of all the code, which tells apart two checkouts that share it."""
    digest = hashlib.sha256()
    for source in sorted(PACKAGE.rglob("*.py")):
        digest.update(source.read_bytes())
    return f"{__version__} (code {digest.hexdigest()[:8]})"


# Releases find each other by the names RELEASE and run, and by run's first argument. Keep them.
RELEASE = _release()


def run(release: str, shared: bytes, parcel: bytes, *needed: Outcome | bytes) -> Outcome:
    """Open a pickled `(function, batch)`, and call it with the pickled shared object.

    Each of `needed` is another task's outcome, or its pickled result alone.
    """
    if release != RELEASE:
        raise RunError(mismatch("A worker", RELEASE, release))
    start, cpu_start = time.perf_counter(), time.thread_time()
    function, batch = pickle.loads(parcel)
    results = [pickle.loads(each[0] if isinstance(each, tuple) else each) for each in needed]
    with process_settings.for_a_task(), notices.heard_by(cache(_to_client)):
        result = cloudpickle.dumps(perform(function, _opened(shared), batch, results))
    return result, time.perf_counter() - start, time.thread_time() - cpu_start, libraries.HERE


def _to_client(line: str) -> None:
    from tbank_dask.cluster.dask_notices import to_client

    to_client(line)


def mismatch(worker: str, found: str | None, wanted: str) -> str:
    has = f"has tbank-dask {found}" if found else "has no usable tbank-dask"
    return (
        f"{worker} {has}, and this run needs {wanted}. Install the same release on every worker, "
        "and restart them."
    )


_opened = lru_cache(RUNS_REMEMBERED)(pickle.loads)
