"""A scheduler preload, for one that runs for months:  dask scheduler --preload no_spans.py

Dask keeps the statistics of every finished task group, in its "spans", and has no setting to
forget them. This stops it collecting them, at the price of the dashboard's fine metrics.
"""

from typing import Any

from distributed import Scheduler
from distributed.spans import SpansSchedulerExtension


class NoSpans(SpansSchedulerExtension):
    def observe_tasks(self, *args: Any, **kwargs: Any) -> dict[Any, Any]:
        return {}

    def heartbeat(self, *args: Any, **kwargs: Any) -> None:
        pass


def dask_setup(scheduler: Scheduler) -> None:
    scheduler.extensions["spans"] = NoSpans(scheduler)
