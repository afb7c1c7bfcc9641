"""A runner that measures its tasks, and the time that they would take on more workers."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tbank_dask.numerics import usage
from tbank_dask.numerics.runner import Arrived, Batch, Result, Runner, Shared, Work, needs_of

LOADING_SECONDS = 2.0  # a worker that spent longer on its kernels had to compile them
PAYS = 0.75  # twice the workers pay if they take at most this share of the time


class Measured(NamedTuple):
    result: Any
    seconds: float
    kernel_seconds: float
    memory_mb: float


class Round(NamedTuple):
    """The CPU seconds of some work, and the least that any number of workers would take for it."""

    seconds: float
    least: float


class Meter:
    """A `Runner` round another. `memory_mb` is the peak of any process that ran a task."""

    def __init__(self, runner: Runner) -> None:
        self._runner, self._weight = runner, 1.0
        self._waiting = self._kernel_seconds = self.memory_mb = 0.0
        self.rounds: list[Round] = []

    def map(
        self,
        stage: str,
        function: Work[Shared, Batch, Result],
        shared: Shared,
        batches: Sequence[Batch],
        arrived: Arrived | None = None,
    ) -> list[Result]:
        found = self.measure(stage, function, shared, batches)
        seconds = [each.seconds for each in found]
        self.rounds.append(Round(self._weight * sum(seconds), longest_chain(batches, seconds)))
        for index, each in enumerate(found if arrived else ()):
            arrived(index, each.result)  # type: ignore[misc]
        return [each.result for each in found]

    def measure(
        self, stage: str, function: Callable[..., Any], shared: Any, batches: Sequence[Any]
    ) -> list[Measured]:
        """As `map`, but it is for the caller to count the time."""
        start = usage.cpu_seconds()
        found: list[Measured] = self._runner.map(
            stage, partial(_measured, function), shared, batches
        )
        self._waiting += usage.cpu_seconds() - start
        self._kernel_seconds = max([self._kernel_seconds, *(each.kernel_seconds for each in found)])
        self.memory_mb = max([self.memory_mb, *(each.memory_mb for each in found)])
        return found

    @contextmanager
    def counting(self, weight: float = 1.0, *, in_tasks: bool = False) -> Iterator[None]:
        """The block stands for `weight` like it. No worker can take what it does between its rounds
        of tasks, unless the build does all of it `in_tasks`."""
        self._weight, first = weight, len(self.rounds)
        start = usage.cpu_seconds() - self._waiting
        yield
        between = usage.cpu_seconds() - self._waiting - start
        self.rounds.append(Round(weight * between, weight * between))
        if in_tasks:
            self.rounds[first:] = [Round(sum(each.seconds for each in self.rounds[first:]), 0.0)]

    def add_serial(self, seconds: float) -> None:
        self.rounds.append(Round(seconds, seconds))

    def seconds_on(self, workers: int) -> float:
        loading = min(self._kernel_seconds, LOADING_SECONDS)
        return loading + sum(max(each.seconds / workers, each.least) for each in self.rounds)

    def workers_that_pay(self) -> int:
        workers = 1
        while self.seconds_on(2 * workers) < PAYS * self.seconds_on(workers):
            workers *= 2
        return workers


def longest_chain(batches: Sequence[Any], seconds: Sequence[float]) -> float:
    """Of tasks that each wait for the one before."""
    ends = np.array(seconds, float)
    for index in range(len(batches)):
        ends[index] += ends[list(needs_of(batches[index], index))].max(initial=0)
    return float(ends.max(initial=0))


def _measured(
    function: Callable[..., Any], shared: Any, batch: Any, *needed: list[Measured]
) -> Measured:
    start = usage.cpu_seconds()
    result = function(shared, batch, *([each.result for each in some] for some in needed))
    return Measured(result, usage.cpu_seconds() - start, usage.kernel_seconds(), usage.peak_mb())
