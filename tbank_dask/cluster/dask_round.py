"""One round of tasks on a Dask cluster: handed out in order, watched, and fetched as they end."""

import asyncio
import concurrent.futures
import operator
import pickle
import pkgutil
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

import cloudpickle
import dask
from dask.task_spec import Task, TaskRef
from dask.utils import parse_timedelta
from distributed import Client, Future

from tbank_dask.cluster import worker_entry
from tbank_dask.cluster.progress import Tally
from tbank_dask.errors import RunError

PULSE_SECONDS = 1.0  # how often a round asks whether the cluster is still at work
# Tasks on the cluster at once, at the least and for each thread. The rest wait here, so that the
# scheduler never holds a whole round's batches.
LEAST_WINDOW, WINDOW_PER_THREAD = 128, 8
# Dask sends an ordinary task only to workers that hold its input, here the shared object, unless
# there are over two such tasks a thread. One marked like this waits in the scheduler's queue, and
# goes by priority to whichever worker has room.
QUEUED = {"_data_producer": True} if hasattr(Task, "_data_producer") else {}
# The payloads are the input, made in this process: there is no better way to load them.
LARGE_GRAPHS = {"distributed.admin.large-graph-warning-threshold": "1TB"}


def patience() -> float:
    """Seconds to wait for a scheduler that is silent or has no workers: Dask's own timeout."""
    return float(parse_timedelta(dask.config.get("distributed.comm.timeouts.connect")))


class Sent:
    """The shared object on the cluster: a task, so that the scheduler can make it again."""

    def __init__(self, client: Client, shared: object) -> None:
        self.client, self.shared = client, shared
        self.future: Future | None = None

    def key(self, tally: Tally) -> Any:
        if self.future is None:
            content = cloudpickle.dumps(self.shared)
            tally.sent_bytes += len(content)
            self.future = self.client.submit(bytes, content, key=f"shared-{uuid.uuid4().hex}")
        return self.future.key


class _Running(NamedTuple):
    future: Future
    fetch: concurrent.futures.Future[Any]


class Round:
    """Take the `results`, then `close`. `task_failed` says whether an error was a task's own."""

    def __init__(
        self,
        stage: str,
        function: Callable[..., Any],
        sent: Sent,
        batches: Sequence[Any],
        tally: Tally,
    ) -> None:
        self._stage, self._function, self._sent, self._batches = stage, function, sent, batches
        self._client, self._tally = sent.client, tally
        self._running: dict[int, _Running] = {}
        self._ended: SimpleQueue[int] = SimpleQueue()
        self._window = LEAST_WINDOW
        self._staffed = time.monotonic()

    @property
    def task_failed(self) -> bool:
        return any(task.future.status == "error" for task in self._running.values())

    def results(self, pulse: Callable[[], None]) -> Iterator[tuple[int, Any]]:
        """Each batch's index and result as it arrives, by when the cluster has let go of it."""
        handed, total, due = 0, len(self._batches), time.monotonic() + PULSE_SECONDS
        while self._running or handed < total:
            if handed < total and len(self._running) <= self._window // 2:
                more = range(handed, min(total, handed + self._window - len(self._running)))
                self._submit(more)
                handed = more.stop
            with suppress(Empty):
                index = self._ended.get(timeout=max(due - time.monotonic(), 0))
                if index in self._running and self._running[index].fetch.done():
                    yield index, self._take(index)
            if time.monotonic() >= due:
                self._check_cluster()
                pulse()
                due = time.monotonic() + PULSE_SECONDS

    def close(self) -> None:
        for index in list(self._running):
            self._drop(index)

    def _submit(self, indices: Sequence[int]) -> None:
        """The graph names only the standard library; see `worker_entry` for why."""
        entry = Task(None, pkgutil.resolve_name, f"{worker_entry.__name__}:run")
        token, graph, priority = uuid.uuid4().hex, {}, {}
        with dask.config.set(LARGE_GRAPHS):
            common = entry, worker_entry.RELEASE, TaskRef(self._sent.key(self._tally))
            for index in indices:
                key = f"{self._stage}-{token}-{index}"
                parcel = cloudpickle.dumps((self._function, self._batches[index]))
                graph[key] = Task(key, operator.call, *common, parcel, **QUEUED)
                priority[key] = -index / len(self._batches)
                self._tally.sent_bytes += len(parcel)
            futures = self._client.get(graph, list(graph), sync=False, priority=priority.get)
        loop: Any = self._client.loop
        for index, future in zip(indices, futures, strict=True):
            fetch = asyncio.run_coroutine_threadsafe(_result(future), loop.asyncio_loop)
            self._running[index] = _Running(future, fetch)
            fetch.add_done_callback(lambda _, index=index: self._ended.put(index))  # type: ignore[misc]

    def _take(self, index: int) -> Any:
        content, seconds, cpu_seconds = self._running[index].fetch.result()
        self._drop(index)
        tally = self._tally
        tally.tasks += 1
        tally.received_bytes += len(content)
        tally.task_seconds += seconds
        tally.task_cpu_seconds += cpu_seconds
        tally.longest_task_seconds = max(tally.longest_task_seconds, seconds)
        self._staffed = time.monotonic()
        return pickle.loads(content)

    def _drop(self, index: int) -> None:
        task = self._running.pop(index)
        task.fetch.cancel()
        task.future.release()

    def _check_cluster(self) -> None:
        """Dask waits for ever for workers that are absent, or paused at their memory limit."""
        workers, active = self._ask("ncores"), self._ask("ncores_running")
        self._window = max(LEAST_WINDOW, WINDOW_PER_THREAD * sum(active.values()))
        paused = workers.keys() - active.keys()
        stuck, finishing = self._held_by(paused) if paused else (set(), False)
        if active and stuck:
            self._send_again(stuck)
        if active or finishing:
            self._staffed = time.monotonic()
        elif time.monotonic() - self._staffed > patience():
            address, seconds = self._client.scheduler.address, f"{patience():g} s"
            raise RunError(
                f"Every worker of the scheduler at {address} has been paused for {seconds}, most "
                "likely at its memory limit. Restart them with a higher --memory-limit, such as "
                "2GB, then run again."
                if paused
                else f"The scheduler at {address} has had no workers for {seconds}. Start some "
                "with `dask worker`, on the scheduler's release of Dask, then run again."
            )

    def _held_by(self, paused: set[str]) -> tuple[set[str], bool]:
        """Our tasks that paused workers will not start, and whether they are still running any."""
        futures = [self._sent.future, *(task.future for task in self._running.values())]
        ours, given = {future.key for future in futures if future}, self._ask("processing")
        held = {key for worker in paused for key in given.get(worker, ()) if key in ours}
        stacks = self._ask("call_stack", keys=list(held)) if held else {}
        started = {key for keys in stacks.values() for key in keys}
        return held - started, bool(started)

    def _send_again(self, keys: set[str]) -> None:
        """Under new keys: the scheduler leaves a task with the worker that it was given to."""
        everything = self._sent.future is not None and self._sent.future.key in keys
        again = [i for i, task in self._running.items() if everything or task.future.key in keys]
        for index in again:
            self._drop(index)
        if everything:
            self._sent.future = None
        self._submit(again)

    def _ask(self, question: str, **details: Any) -> Any:
        handler = getattr(self._client.scheduler, question)
        return self._client.sync(handler, callback_timeout=patience(), **details)


async def _result(future: Future) -> Any:
    """Unlike `Client.gather`, this can be cancelled without leaving a task that logs an error."""
    return await future
