"""A scheduler preload, for one that runs for months:  dask scheduler --preload forget.py

Dask keeps three things about finished work, and has no setting to forget them: the statistics of
every task group (its "spans"), the names of the last 100,000 tasks, and a log for each client.
Without the first, the dashboard shows no fine performance metrics.
"""

from typing import Any

from dask.utils import key_split
from distributed import Scheduler, SchedulerPlugin
from distributed.spans import SpansSchedulerExtension


class NoSpans(SpansSchedulerExtension):
    def observe_tasks(self, *args: Any, **kwargs: Any) -> dict[Any, Any]:
        return {}

    def heartbeat(self, *args: Any, **kwargs: Any) -> None:
        pass


class ForgetClients(SchedulerPlugin):
    def add_client(self, scheduler: Scheduler, client: str) -> None:
        """Not in `remove_client`, after which Dask writes to the client's log once more."""
        key_split.cache_clear()
        logs = scheduler._broker._topics
        for name in logs.keys() - scheduler.clients.keys():
            if name.startswith("Client-"):
                del logs[name]


def dask_setup(scheduler: Scheduler) -> None:
    scheduler.extensions["spans"] = NoSpans(scheduler)
    scheduler.add_plugin(ForgetClients())
