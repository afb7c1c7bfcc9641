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
from itertools import count
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

import cloudpickle
import dask
from dask.task_spec import Task, TaskRef
from dask.tokenize import normalize_token
from dask.utils import parse_timedelta
from distributed import Client, Future

from tbank_dask.cluster import libraries, worker_entry
from tbank_dask.cluster.backlog import Backlog
from tbank_dask.cluster.progress import Tally
from tbank_dask.errors import RunError

PULSE_SECONDS = 1.0  # how often a round asks whether the cluster is still at work
# Ready tasks on the cluster at once, at the least and for each thread. The rest wait here, so that
# the scheduler never holds a whole round's batches.
LEAST_WINDOW, WINDOW_PER_THREAD = 128, 4
BUSY_PER_THREAD = 2  # a stock scheduler gives a thread one task to run, and one to follow it
TOGETHER = 32  # tasks in one message: the first are at work while the next are packed
# Results that stay on the workers for tasks yet to go out, in windows. We send any others again.
HELD_WINDOWS = 4
# Dask sends an ordinary task only to workers that hold its input, here the shared object, unless
# there are over two such tasks a thread. One marked like this waits in the scheduler's queue, and
# goes by priority to whichever worker has room.
QUEUED = {"_data_producer": True} if hasattr(Task, "_data_producer") else {}
# The payloads are the input, made in this process: there is no better way to load them.
LARGE_GRAPHS = {"distributed.admin.large-graph-warning-threshold": "1TB"}


def patience() -> float:
    """Seconds to wait for a scheduler that is silent or has no workers: Dask's own timeout."""
    return float(parse_timedelta(dask.config.get("distributed.comm.timeouts.connect")))


def no_workers(client: Client) -> str:
    return (
        f"The scheduler at {client.scheduler.address} has had no workers for {patience():g} s. "
        "Start some with `dask worker`, on the scheduler's release of Dask, then run again."
    )


class Sent:
    """The shared object on the cluster: a task, so that the scheduler can make it again."""

    def __init__(self, client: Client, shared: object) -> None:
        self.client, self.shared = client, shared
        self.future: Future | None = None
        self.threads: int | None = None  # of the running workers, when last asked

    def key(self, tally: Tally) -> Any:
        if self.future is None:
            content = cloudpickle.dumps(self.shared)
            tally.sent_bytes += len(content)
            self.future = self.client.submit(bytes, content, key=f"shared-{uuid.uuid4().hex}")
        return self.future.key


class _Graph(dict[str, Task]):
    """Dask names a graph by a hash of the text of its payloads, which takes longer than to send
    them. Our keys are never used twice, so they will do. It arrives as a plain dict.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


normalize_token.register(_Graph, list)


class _Running(NamedTuple):
    future: Future
    fetch: concurrent.futures.Future[Any]


class Round:
    """`run` fills `results`; then `close`. `task_failed` says if an error was a task's own."""

    def __init__(
        self,
        stage: str,
        function: Callable[..., Any],
        sent: Sent,
        batches: Sequence[Any],
        tally: Tally,
    ) -> None:
        self._stage, self._function, self._sent = stage, function, sent
        self._backlog = Backlog(batches)
        self.results: list[Any] = [None] * len(batches)
        self.differences: set[str] = set()  # of the workers that have ended a task
        self._prefix, self._serial = f"{stage}-{uuid.uuid4().hex}-", count()
        self._held: dict[int, Future] = {}  # have arrived, and stay for tasks that need them
        self._replaced: list[_Running] = []  # stay for a pulse, as a graph on its way may name them
        self._client, self._tally = sent.client, tally
        self._running: dict[int, _Running] = {}
        self._ended: SimpleQueue[int] = SimpleQueue()
        self._staffed = time.monotonic()

    @property
    def task_failed(self) -> bool:
        return any(task.future.status == "error" for task in self._running.values())

    def run(self, pulse: Callable[[], None]) -> Iterator[tuple[int, Any]]:
        """Each batch's index and result as it arrives."""
        if self._sent.threads is None:
            self._sent.threads = sum(self._ask("ncores_running").values())
        due = time.monotonic() + PULSE_SECONDS
        while self._backlog:
            if indices := self._next():
                self._submit(indices)
            with suppress(Empty):
                wait = 0 if indices else max(due - time.monotonic(), 0)
                for _ in range(TOGETHER):
                    index, wait = self._ended.get(timeout=wait), 0
                    if index in self._running and self._running[index].fetch.done():
                        yield index, self._take(index)
            if time.monotonic() >= due:
                self._check_cluster()
                pulse()
                due = time.monotonic() + PULSE_SECONDS

    def close(self) -> None:
        self._replaced += self._running.values()
        self._running.clear()
        self._drop_replaced()
        for index in list(self._held):
            self._held.pop(index).release()

    @property
    def _window(self) -> int:
        return max(LEAST_WINDOW, WINDOW_PER_THREAD * (self._sent.threads or 0))

    def _next(self) -> list[int]:
        """Dask lets a task that has just become ready pass its queue. So tasks that wait for
        others go out only when that queue is about to run dry.
        """
        backlog, together = self._backlog, min(TOGETHER, self._window // 2)
        if backlog.ready_out > self._window - together:
            return []
        indices, busy = backlog.hand_out(together), BUSY_PER_THREAD * (self._sent.threads or 1)
        if backlog.ready_out <= busy:
            indices += backlog.hand_out_early(together - len(indices), busy)
        return indices

    def _submit(self, indices: Sequence[int]) -> None:
        """The graph names only the standard library; see `worker_entry` for why."""
        entry = Task(None, pkgutil.resolve_name, f"{worker_entry.__name__}:run")
        keys = {index: f"{self._prefix}{next(self._serial)}" for index in indices}
        graph, priority = _Graph(), {}
        with dask.config.set(LARGE_GRAPHS):
            common = entry, worker_entry.RELEASE, TaskRef(self._sent.key(self._tally))
            for index, key in keys.items():
                parcel = cloudpickle.dumps((self._function, self._backlog.batch(index)))
                needed = [
                    TaskRef(keys[need]) if need in keys else self._needed(need, index)
                    for need in self._backlog.needs(index)
                ]
                graph[key] = Task(key, operator.call, *common, parcel, *needed, **QUEUED)
                priority[key] = -index / len(self.results)
                self._tally.sent_bytes += len(parcel)
            futures = self._client.get(graph, list(graph), sync=False, priority=priority.get)
        loop: Any = self._client.loop
        for index, future in zip(indices, futures, strict=True):
            fetch = asyncio.run_coroutine_threadsafe(_result(future), loop.asyncio_loop)
            self._running[index] = _Running(future, fetch)
            fetch.add_done_callback(lambda _, index=index: self._ended.put(index))  # type: ignore[misc]

    def _needed(self, need: int, user: int) -> TaskRef | bytes:
        if need in self._running:
            return TaskRef(self._running[need].future.key)
        held = self._held.get(need)
        if held is not None and held.status == "finished" and self._backlog.linked(need, user):
            return TaskRef(held.key)
        content: bytes = cloudpickle.dumps(self.results[need])
        self._tally.sent_bytes += len(content)
        return content

    def _take(self, index: int) -> Any:
        content, seconds, cpu_seconds, versions = self._running[index].fetch.result()
        self.differences.add(libraries.difference(versions))
        self._held[index] = self._running.pop(index).future
        self._backlog.end(index)
        for each in (index, *self._backlog.needs(index)):
            self._release_if_spare(each)
        tally = self._tally
        tally.tasks += 1
        tally.received_bytes += len(content)
        tally.task_seconds += seconds
        tally.task_cpu_seconds += cpu_seconds
        tally.longest_task_seconds = max(tally.longest_task_seconds, seconds)
        self._staffed = time.monotonic()
        self.results[index] = pickle.loads(content)
        return self.results[index]

    def _release_if_spare(self, index: int) -> None:
        """Never while a task that needs it is out: a release can overtake that task's graph."""
        users = self._backlog.users(index)
        crowded = len(self._held) > HELD_WINDOWS * self._window
        spare = not users or (crowded and self._running.keys().isdisjoint(users))
        if spare and index in self._held:
            self._held.pop(index).release()

    def _drop_replaced(self) -> None:
        while self._replaced:
            task = self._replaced.pop()
            task.fetch.cancel()
            task.future.release()

    def _check_cluster(self) -> None:
        """Dask waits for ever for workers that are absent, or paused at their memory limit."""
        workers, active = self._ask("ncores"), self._ask("ncores_running")
        self._sent.threads = sum(active.values())
        paused = workers.keys() - active.keys()
        stuck, finishing = self._held_by(paused) if paused else (set(), False)
        stuck -= {task.future.key for task in self._replaced}
        self._drop_replaced()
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
                else no_workers(self._client)
            )

    def _held_by(self, paused: set[str]) -> tuple[set[str], bool]:
        """Our tasks that paused workers will not start, and whether they are still running any."""
        shared, given = self._sent.future and self._sent.future.key, self._ask("processing")
        theirs = (key for worker in paused for key in given.get(worker, ()))
        held = {key for key in theirs if key == shared or str(key).startswith(self._prefix)}
        stacks = self._ask("call_stack", keys=list(held)) if held else {}
        started = {key for keys in stacks.values() for key in keys}
        return held - started, bool(started)

    def _send_again(self, keys: set[str]) -> None:
        """Under new keys: the scheduler leaves a task with the worker that it was given to."""
        again = [index for index, task in self._running.items() if task.future.key in keys]
        if len(again) == len(keys):
            self._replaced += map(self._running.pop, self._backlog.take_back(again))
        else:  # the shared object or a lost result, which any task may be waiting for
            self._backlog.take_back(list(self._running))
            self.close()
            self._sent.future = None

    def _ask(self, question: str, **details: Any) -> Any:
        handler = getattr(self._client.scheduler, question)
        return self._client.sync(handler, callback_timeout=patience(), **details)


async def _result(future: Future) -> Any:
    """Unlike `Client.gather`, this can be cancelled without leaving a task that logs an error.

    A transfer that has begun runs on. A client's fetches share one request, and to cancel that can
    fail the others, and every later one.
    """
    fetch = asyncio.ensure_future(future)
    fetch.add_done_callback(lambda done: done.cancelled() or done.exception())  # or asyncio logs it
    try:
        await asyncio.wait([fetch])
    finally:
        if not future.done():
            fetch.cancel()
    return fetch.result()
