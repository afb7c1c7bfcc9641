"""Running the stages' tasks on Dask: on an embedded cluster, or on one that is already there."""

import asyncio
import json
import logging
import os
import pkgutil
import sys
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from distributed import Client, KilledWorker, Security
from threadpoolctl import threadpool_limits

from tbank_dask.cluster import dask_notices, libraries, worker_entry
from tbank_dask.cluster.dask_round import PULSE_SECONDS, Round, Sent, no_workers, patience
from tbank_dask.cluster.dask_versions import ASK_SECONDS, mismatch_at, mismatch_in
from tbank_dask.cluster.embedded.dask_cluster import embedded_cluster
from tbank_dask.cluster.progress import Progress, Tally
from tbank_dask.errors import InputError, RunError, to_stderr
from tbank_dask.numerics import notices
from tbank_dask.numerics.runner import Arrived, Batch, Result, Runner, Shared, Work


class ClusterRunner:
    """A `Runner` on a Dask client, which it leaves open. `tallies` has each stage's totals."""

    def __init__(self, client: Client, progress: bool = False) -> None:
        if not isinstance(client, Client) or client.asynchronous:
            raise InputError("client must be a distributed.Client that is not asynchronous.")
        self.client = client
        self.tallies: defaultdict[str, Tally] = defaultdict(Tally)
        self._progress = progress and sys.stderr.isatty()
        self._sent: Sent | None = None
        self._mismatch: str | None = None
        self._heard: SimpleQueue[str] = SimpleQueue()
        # How the libraries of each worker so far differ from ours. Nothing stands for not at all.
        self.differences: set[str] = set()

    def map(
        self,
        stage: str,
        function: Work[Shared, Batch, Result],
        shared: Shared,
        batches: Sequence[Batch],
        arrived: Arrived | None = None,
    ) -> list[Result]:
        if not len(batches):
            return []
        if self._sent is None:
            dask_notices.listen(self.client, self._heard)
        if self._sent is None or self._sent.shared is not shared:
            self._sent, self._mismatch = Sent(self.client, shared), mismatch_in(self.client)
        tally, start = self.tallies[stage], time.perf_counter()
        with ExitStack() as stack:
            tasks = stack.enter_context(closing(Round(stage, function, self._sent, batches, tally)))
            bar = stack.enter_context(closing(Progress(stage, batches, self._progress)))
            for index, result in self._explained(stage, tasks, bar):
                self._note(tasks.differences)
                self._pass_on(bar)
                if arrived:
                    arrived(index, result)
                bar.advance(index)
        tally.rounds += 1
        tally.seconds += time.perf_counter() - start
        return tasks.results

    def survey(self) -> None:
        """Wait for a worker, and add those that are there to `differences`."""
        deadline, name = time.monotonic() + patience(), f"{libraries.__name__}:HERE"
        ask = partial(self.client.run, pkgutil.resolve_name, name, on_error="return")
        try:
            while not (found := ask(callback_timeout=ASK_SECONDS)) and time.monotonic() < deadline:
                time.sleep(0.1)
        except Exception:  # a cluster that does not answer is reported by the first stage
            return
        if not found:
            raise RunError(
                " ".join(filter(None, [no_workers(self.client), mismatch_in(self.client)]))
            )
        self._note({libraries.difference(v) for v in found.values() if isinstance(v, dict)})
        self._pass_on(None)

    def close(self) -> None:
        """Let the cluster forget the shared object."""
        if self._sent is not None:
            dask_notices.stop_listening(self.client)
        self._sent = None

    def _note(self, differences: set[str]) -> None:
        for unlike in sorted(differences - self.differences - {""}):
            self._heard.put(libraries.warning(unlike))
        self.differences |= differences

    def _pass_on(self, bar: Progress | None) -> None:
        while not self._heard.empty():
            if bar:
                bar.clear()
            notices.tell(self._heard.get())

    def _explained(self, stage: str, tasks: Round, bar: Progress) -> Iterator[tuple[int, Any]]:
        def pulse() -> None:
            self._pass_on(bar)
            bar.refresh()

        try:
            yield from tasks.run(pulse)
        except InputError:
            raise
        except (Exception, asyncio.CancelledError) as error:
            cause = self._explain(stage, error, tasks.task_failed)
            kind = type(error) if isinstance(error, RunError) else RunError
            raise kind(f"{cause} {self._mismatch}" if self._mismatch else cause) from error

    def _explain(self, stage: str, error: BaseException, in_task: bool) -> str:
        if isinstance(error, RunError):
            return str(error)
        if isinstance(error, KilledWorker):
            return (
                f"A task of the {stage} stage took down every worker that tried it, most likely "
                "for want of memory. Give each worker more, or use fewer."
            )
        if isinstance(error, ImportError):
            return worker_entry.mismatch(f"A worker ({error})", None, worker_entry.RELEASE)
        lost = CancelledError | asyncio.CancelledError | OSError
        if (isinstance(error, lost) and not in_task) or self.client.status != "running":
            return (
                f"The Dask scheduler was lost during the {stage} stage, or cancelled it. "
                "Check that it is running, then run again."
            )
        return f"A task of the {stage} stage failed with {type(error).__name__}: {error}"


@contextmanager
def open_runner(
    scheduler: str | None = None,
    scheduler_file: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> Iterator[Runner]:
    """A runner on the scheduler named, or else on an embedded cluster of `workers` processes.

    The embedded cluster starts fastest if the modules that its tasks need are already imported
    and no thread has been started.
    """
    if sum(choice is not None for choice in (scheduler, scheduler_file, workers)) > 1:
        raise InputError("Give only one of --scheduler, --scheduler-file and --workers.")
    if workers is not None and (not isinstance(workers, int) or workers < 1):
        raise InputError(f"--workers is {workers!r}; it must be a whole number, 1 or more.")
    with ExitStack() as stack:
        stack.enter_context(_quiet())
        stack.enter_context(notices.heard_by(notices.once(to_stderr)))
        # BLAS rounds differently on more threads, and the sequential stages run in this process.
        stack.enter_context(threadpool_limits(1))
        if scheduler is None and scheduler_file is None:
            address, security = stack.enter_context(embedded_cluster(workers))
            client = stack.enter_context(_connect(address, security))
        else:
            address = _address_in(Path(scheduler_file)) if scheduler_file else str(scheduler)
            client = stack.enter_context(_connect(address, None))
            _check_workers(client)
        runner = ClusterRunner(client, progress)
        stack.callback(runner.close)
        yield runner


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs tracebacks for failures that we either survive or report ourselves."""
    before = logging.root.manager.disable
    logging.disable()
    try:
        yield
    finally:
        logging.disable(before)


def _address_in(path: Path) -> str:
    """Dask would wait for this file for ever. A job script may start us just before it appears."""
    deadline = time.monotonic() + patience()
    while True:
        try:
            return str(json.loads(path.read_bytes())["address"])
        except (OSError, ValueError, LookupError, TypeError) as error:
            if time.monotonic() > deadline:
                raise RunError(
                    f"No scheduler wrote its address to {path} within {patience():g} s. "
                    f"Start one with `dask scheduler --scheduler-file {path}`."
                ) from error
            time.sleep(0.1)


class _OwnClient(Client):
    """A client that is let go of at once, whether it failed to start, was lost or did its work.

    Dask leaves some of these with a running thread, and others to the garbage collector. Closing
    takes a lock that a starting client holds, so a collection at that moment would never end.
    """

    def start(self, **options: Any) -> None:
        try:
            super().start(**options)
        except BaseException:
            self.release()
            raise

    def release(self) -> None:
        try:
            with suppress(Exception):  # a lost scheduler is reported where it is met
                self.close(timeout=2 * PULSE_SECONDS)
        finally:
            self._loop_runner.stop()

    def __del__(self) -> None:
        """Dask's would try again a `close` that had timed out."""


_OwnClient.__name__ = "Client"  # starts its id, by which deploy/forget.py knows a client's log


@contextmanager
def _connect(address: str, security: Security | None) -> Iterator[Client]:
    try:
        client = _OwnClient(address, security=security, set_as_default=False, timeout=patience())
    except Exception as error:
        if not isinstance(error, OSError) and (mismatch := mismatch_at(address, security)):
            raise RunError(mismatch) from error
        if isinstance(error, ValueError | TypeError):
            raise InputError(
                f"Cannot use the scheduler address {address!r}: {error}. Give tcp://HOST:PORT, or "
                "tls://HOST:PORT with Dask's TLS settings."
            ) from error
        raise RunError(
            f"Cannot reach the Dask scheduler at {address} within {patience():g} s: "
            f"{error.__cause__ or error}. Check that it runs there, and the TLS settings if any."
        ) from error
    try:
        client.scheduler_comm.interval = 0  # Dask holds messages back 10 ms to bunch them
        loop: Any = client.loop
        loop.asyncio_loop.set_exception_handler(lambda *_: None)  # abandoned waits complain late
        yield client
    finally:
        client.release()


def _check_workers(client: Client) -> None:
    """Name a worker with the wrong software at once. Tasks check those that join later."""
    with suppress(OSError):  # so is a silent worker or scheduler left to the first stage
        name = f"{worker_entry.__name__}:RELEASE"
        found = client.run(
            pkgutil.resolve_name, name, on_error="return", callback_timeout=patience()
        )
        for worker, release in found.items():
            if release != worker_entry.RELEASE and not isinstance(release, OSError):
                has = release if isinstance(release, str) else None
                raise RunError(
                    worker_entry.mismatch(f"The worker {worker}", has, worker_entry.RELEASE)
                )
