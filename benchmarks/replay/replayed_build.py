"""A recorded build's client, with tasks that only sleep. It leaves its own rounds in this folder.

Its arguments are the record's folder, the scheduler's address, and the words of `tbank`.
"""

import json
import os
import pickle
import sys
import time
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from benchmarks.replay.projection import Round
from benchmarks.replay.recorded_build import RESULTS, ROUNDS, run_wrapped
from tbank_dask import RunError
from tbank_dask.cluster.dask_runner import ClusterRunner
from tbank_dask.numerics.runner import Arrived

DIVERGED = "The pipeline no longer gives the recorded rounds"


class Nap:
    """A batch, which travels but is not used, with its task's time and its result's place."""

    def __init__(self, batch: Any, seconds: float, place: tuple[int, int]) -> None:
        self.batch, self.seconds, self.place = batch, seconds, place
        if hasattr(batch, "needs"):
            self.needs = batch.needs


class Pickled(NamedTuple):
    """Whoever unpickles this gets the object in `content`."""

    content: bytes

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (self.content,)


def sleep(results: Path, _shared: Any, nap: Nap, *_needed: list[Any]) -> Any:
    end, (start, size) = time.perf_counter() + nap.seconds, nap.place
    with results.open("rb") as file:
        result = Pickled(os.pread(file.fileno(), size, start))
    time.sleep(max(end - time.perf_counter(), 0))
    return result


class OnDemand(Sequence[Any]):
    def __init__(self, size: int, make: Callable[[int], Any]) -> None:
        self.size, self.make = size, make

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, index: Any) -> Any:
        return self.make(range(self.size)[index])


class Replayer:
    """A `Runner` that gives each round its recorded results."""

    def __init__(
        self, runner: ClusterRunner, record: Path, left: deque[Round], rounds: list[Round]
    ):
        self.runner, self.record, self.left, self.rounds = runner, record, left, rounds
        self.scheduler = psutil.Process(runner.client.run_on_scheduler(os.getpid))
        self.survey, self.differences = runner.survey, runner.differences

    def map(
        self,
        stage: str,
        _function: Any,
        shared: Any,
        batches: Sequence[Any],
        arrived: Arrived | None = None,
    ) -> list[Any]:
        if not len(batches):
            return []
        was = self.left.popleft() if self.left else None
        if was is None or (was["stage"], len(was["tasks"])) != (stage, len(batches)):
            raise RunError(f"{DIVERGED}, from the {stage} stage on.")
        naps = OnDemand(len(batches), lambda n: Nap(batches[n], was["tasks"][n], was["places"][n]))
        start = self._clocks()
        results = self.runner.map(
            stage, partial(sleep, self.record / RESULTS), shared, naps, arrived
        )
        times = {name: now - start[name] for name, now in self._clocks().items()}
        self.rounds.append({key: was[key] for key in ("stage", "tasks", "needs")} | times)
        return results

    def _clocks(self) -> dict[str, float]:
        return {
            "seconds": time.perf_counter(),
            "client_seconds": time.process_time(),
            "scheduler_seconds": sum(self.scheduler.cpu_times()[:2]),
        }


def replay(record: Path, address: str, words: list[str]) -> int:
    left, rounds = deque(json.loads((record / ROUNDS).read_text())), []
    wrap = partial(Replayer, record=record, left=left, rounds=rounds)
    code = run_wrapped(wrap, [*words, "--scheduler", address])
    if not code and left:
        sys.exit(f"{DIVERGED}: it ends sooner.")
    Path(ROUNDS).write_text(json.dumps(rounds))
    return code


if __name__ == "__main__":
    from benchmarks.replay import replayed_build  # by its own name, as in recorded_build.py

    sys.exit(replayed_build.replay(Path(sys.argv[1]), sys.argv[2], sys.argv[3:]))
