"""A scheduler set up as in deploy/, and many worker threads that share a few processes."""

import asyncio
import logging
import os
import resource
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from unittest.mock import patch

import dask
from distributed import Scheduler, Worker

from benchmarks.trees import REPOSITORY
from tbank_dask.cluster.embedded.processes import local_cluster

DASK_ENV = REPOSITORY / "deploy" / "dask.env"
# A worker's own chores would have a core each. With one thread a worker, they would fill these.
PROCESSES, THREADS = 2, 8
WORKERS_EACH = "REPLAY_WORKERS_EACH"  # a variable of the environment, which forks and launches keep
FEWER_CHORES = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "60s",
    "distributed.admin.system-monitor.gil.enabled": False,
}
ON_LOOPBACK = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}


@contextmanager
def sleeping_cluster(threads: int) -> Iterator[str]:
    """The scheduler's address. `threads` is a multiple of `PROCESSES * THREADS`."""
    size = {WORKERS_EACH: str(threads // (PROCESSES * THREADS))}
    with patch.dict(os.environ, size), local_cluster(serve, PROCESSES) as address:
        yield address


def serve(scheduler: str | None, scratch: str, announce: Callable[[str], None]) -> None:
    async def main() -> None:
        if scheduler is None:
            server = await Scheduler(port=0, **ON_LOOPBACK)
        else:
            import benchmarks.replay.replayed_build  # noqa: F401  (or the first tasks would wait for it)
            import tbank_dask.sheet.geometry  # noqa: F401

            dask.config.set(FEWER_CHORES)
            for _ in range(int(os.environ[WORKERS_EACH])):
                server = await Worker(scheduler, nthreads=THREADS, memory_limit=0, **ON_LOOPBACK)
        announce(server.address)
        await server.finished()

    logging.disable()
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 65_536), most_files))
    lines = (line for line in DASK_ENV.read_text().splitlines() if line.startswith("DASK_"))
    settings = dask.config.collect_env(dict(line.split("=", 1) for line in lines))
    dask.config.update(dask.config.config, settings)
    dask.config.set({"temporary-directory": scratch})
    asyncio.run(main())
