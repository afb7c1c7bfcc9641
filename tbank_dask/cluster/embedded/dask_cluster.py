"""The embedded cluster: a scheduler and workers on loopback, closed to all but their caller.

Other users of a host can reach its loopback ports. So every port asks for a TLS key that is made
for the one run, and no HTTP port is opened.
"""

import asyncio
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Scheduler, SchedulerPlugin, Security, Worker
from distributed.versions import get_versions
from threadpoolctl import threadpool_limits

from tbank_dask.cluster.embedded.processes import local_cluster

LOOPBACK = "127.0.0.1"
MOST_DEFAULT_WORKERS = 16  # only large banks use more, and a login node may have hundreds of cores
EMBEDDED_CONFIG = {
    "distributed.scheduler.http.routes": [],  # or their modules would load
    "distributed.scheduler.active-memory-manager.start": False,  # it drops the shared object
    "distributed.scheduler.contact-address": None,
    "distributed.scheduler.idle-timeout": None,
    "distributed.scheduler.work-stealing-interval": "100ms",
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.low-level-log-length": 0,  # these logs hold on to whole messages
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.disk": False,
    "distributed.admin.system-monitor.gil.enabled": False,
}


@contextmanager
def embedded_cluster(workers: int | None) -> Iterator[tuple[str, Security]]:
    """The scheduler's address, and the key to it."""
    get_versions()  # slow and cached: paid once here, not in every forked process
    security = Security.temporary()  # type: ignore[no-untyped-call]
    size = workers or min(CPU_COUNT, MOST_DEFAULT_WORKERS)
    with local_cluster(partial(_serve, security), size) as address:
        yield address, security


class _Scheduler(Scheduler):
    def start_http_server(self, *_: Any, **__: Any) -> None:
        """Dask opens an HTTP port even with no dashboard, and has no setting against it."""


class _Worker(Worker):
    def start_http_server(self, *_: Any, **__: Any) -> None:
        """As for the scheduler."""


class _Prompt(SchedulerPlugin):
    """Messages go at once: the stages wait on many short rounds, and send few of them."""

    def add_worker(self, scheduler: Scheduler, worker: str) -> None:
        scheduler.stream_comms[worker].interval = 0


def _serve(
    security: Security, scheduler: str | None, scratch: str, announce: Callable[[str], None]
) -> None:
    """Be one process of the cluster: a worker of `scheduler`, or else the scheduler."""

    async def main() -> None:
        options: dict[str, Any] = {
            "host": LOOPBACK,
            "port": 0,
            "protocol": "tls",
            "security": security,
            "dashboard": False,
        }
        server: Scheduler | Worker
        if scheduler is None:
            server = _Scheduler(plugins=[_Prompt()], **options)
        else:
            server = _Worker(scheduler, nthreads=1, memory_limit=0, **options)
            server.batched_stream.interval = 0
        await server
        announce(server.address)
        await server.finished()

    logging.disable()
    dask.config.set({**EMBEDDED_CONFIG, "temporary-directory": scratch})
    threadpool_limits(1)
    asyncio.run(main())
