"""What a runner shows of its tasks, on a terminal or in a log, and what it counts of them."""

import math
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Any

from tbank_dask.records.stages import stage_name

BAR = "{desc:<22} {percentage:3.0f}%|{bar}| {unit}, {elapsed} so far, {remaining} left"
LOG_SECONDS = 45.0  # a line waits for a call to a compiled library to end, so under a minute
NO_STAGE = "working"

_status: str | None = None  # what the log's next line says, while there is a log


@dataclass
class Tally:
    """One stage's totals, for benchmarks. Bytes are payloads: Dask's own messages come on top."""

    rounds: int = 0
    tasks: int = 0
    sent_bytes: int = 0
    received_bytes: int = 0
    task_seconds: float = 0.0  # on the workers' clocks
    task_cpu_seconds: float = 0.0
    longest_task_seconds: float = 0.0
    seconds: float = 0.0  # from handing out a round to its last result


@contextmanager
def logged() -> Iterator[None]:
    """Unless standard error is a terminal, it gets a line of progress every `LOG_SECONDS`.

    It takes the process's timer, since a thread would keep the embedded cluster from forking.
    """
    global _status
    gets_signals = threading.current_thread() is threading.main_thread()
    if sys.stderr is None or sys.stderr.isatty() or not gets_signals:
        yield
        return
    start, stream = time.monotonic(), os.dup(2)  # LAL's complaints are caught by moving 2

    def write(*_: object) -> None:
        now = datetime.now(UTC).isoformat(timespec="seconds")
        with suppress(OSError):
            os.write(stream, f"{now}  {_clock(time.monotonic() - start)} in; {_status}\n".encode())

    _status, before = NO_STAGE, signal.signal(signal.SIGALRM, write)
    signal.siginterrupt(signal.SIGALRM, False)
    timer = signal.setitimer(signal.ITIMER_REAL, LOG_SECONDS, LOG_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, *timer)
        signal.signal(signal.SIGALRM, before)
        os.close(stream)
        _status = None


class Progress:
    """Of one round of tasks, each of which counts for its batch's `cost`."""

    def __init__(self, stage: str, batches: Sequence[Any], bar: bool = True) -> None:
        self._name, self._batches, self._start = stage_name(stage), batches, time.monotonic()
        self._done: list[int] = []
        self._bar: Any = None
        _report(self._name)
        if bar:
            from tqdm import tqdm

            # The mean rate so far predicts better than the latest, when tasks take up to a minute.
            options = {"bar_format": BAR, "smoothing": 0, "miniters": 0, "leave": False}
            self._bar = tqdm(desc=self._name, total=sum(self._costs), unit=self._count(), **options)

    def advance(self, index: int) -> None:
        self._done.append(index)
        if self._bar is not None:
            self._bar.unit = self._count()
            self._bar.update(min(self._costs[index], self._bar.total - self._bar.n))

    def clear(self) -> None:
        """Make way for a line of text."""
        if self._bar is not None:
            self._bar.clear()

    def refresh(self) -> None:
        if self._bar is not None:
            self._bar.refresh()
        if _status is not None:
            share = sum(self._costs[index] for index in self._done) / sum(self._costs)
            left = (time.monotonic() - self._start) * (1 / share - 1) if share else None
            ahead = "" if left is None else f", about {_clock(left)} left in this stage"
            _report(f"{self._name}: {share:.0%}, {self._count()}{ahead}")

    def close(self) -> None:
        _report(f"{NO_STAGE}, after {self._name}")
        if self._bar is not None:
            self._bar.close()

    @cached_property
    def _costs(self) -> list[float]:
        batches = self._batches
        weighed = len(batches) and hasattr(batches[0], "cost")  # or no other batch need be made
        costs = [float(getattr(batch, "cost", 1.0)) for batch in batches] if weighed else []
        return costs if 0 < sum(costs) < math.inf else [1.0] * len(batches)

    def _count(self) -> str:
        return f"{len(self._done)}/{len(self._batches)} tasks"


def _report(status: str) -> None:
    global _status
    _status = None if _status is None else status


def _clock(seconds: float) -> timedelta:
    return timedelta(seconds=round(seconds))
