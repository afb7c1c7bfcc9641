"""A recorded build's client, with tasks that only sleep. It leaves its own rounds in this folder.

python replayed_build.py RECORD ADDRESS build ...    # the real pipeline, on recorded results
python replayed_build.py RECORD ADDRESS SECONDS      # a stand-in with that much serial time
"""

import json
import os
import pickle
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil
from recorded_build import RESULTS, ROUNDS, run_wrapped

from tbank_dask import RunError
from tbank_dask.cluster.dask_runner import ClusterRunner, open_runner
from tbank_dask.cluster.resuming import Resuming
from tbank_dask.errors import to_stderr
from tbank_dask.io.store.versions import Store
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


def sleep(results: Path | None, _shared: Any, nap: Nap, *_needed: list[Any]) -> Any:
    end, (start, size) = time.perf_counter() + nap.seconds, nap.place
    if results is None:
        result = np.zeros(size, np.uint8)
    else:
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
    """A `Runner` that gives each round its recorded results, or else zeros of their sizes."""

    def __init__(self, runner: ClusterRunner, replay: "Replay") -> None:
        self.runner, self.replay = runner, replay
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
        replay = self.replay
        was = next(iter(replay.recorded[len(replay.rounds) :]), None)
        if was is None or (was["stage"], len(was["tasks"])) != (stage, len(batches)):
            raise RunError(f"{DIVERGED}, from the {stage} stage on.")
        places = was["places"] if replay.results else [(0, size) for size in was["received"]]
        naps = OnDemand(len(batches), lambda n: Nap(batches[n], was["tasks"][n], places[n]))
        start = self._clocks()
        results = self.runner.map(stage, partial(sleep, replay.results), shared, naps, arrived)
        times = {name: now - start[name] for name, now in self._clocks().items()}
        replay.rounds.append({key: was[key] for key in ("stage", "tasks", "needs")} | times)
        return results

    def _clocks(self) -> dict[str, float]:
        return {
            "seconds": time.perf_counter(),
            "client_seconds": time.process_time(),
            "scheduler_seconds": sum(self.scheduler.cpu_times()[:2]),
        }


class Replay(NamedTuple):
    recorded: list[dict[str, Any]]
    results: Path | None
    rounds: list[dict[str, Any]]


class Needy(NamedTuple):
    payload: Any
    needs: list[int]


def made_up_batch(was: dict[str, Any], index: int) -> Any:
    payload, needs = np.zeros(was["sent"][index], np.uint8), was["needs"][index]
    return Needy(payload, needs) if needs else payload


def stand_in(replay: Replay, address: str, serial_seconds: float, started: float) -> None:
    """What this process spends outside its rounds counts towards the serial time."""
    with open_runner(address) as runner:
        work = Store("bank.zarr").kept_work("replay", to_stderr)
        keeping = Resuming(Replayer(runner, replay), work, lambda: None)
        for was in replay.recorded:
            batches = OnDemand(len(was["tasks"]), partial(made_up_batch, was))
            keeping.map(was["stage"], sleep, None, batches)
        work.finish()
    in_rounds = sum(each["seconds"] for each in replay.rounds)
    time.sleep(max(serial_seconds - (time.perf_counter() - started - in_rounds), 0))


def replay_build(record: Path, address: str, words: list[str], started: float) -> int:
    code, real = 0, words[0] == "build"
    replay = Replay(
        json.loads((record / ROUNDS).read_text()), record / RESULTS if real else None, []
    )
    if real:
        code = run_wrapped(partial(Replayer, replay=replay), [*words, "--scheduler", address])
    else:
        stand_in(replay, address, float(words[0]), started)
    if not code and len(replay.rounds) < len(replay.recorded):
        sys.exit(f"{DIVERGED}: it ends sooner.")
    Path(ROUNDS).write_text(json.dumps(replay.rounds))
    return code


if __name__ == "__main__":
    import replayed_build  # by its own name, as in recorded_build.py

    # The imports so far did nothing but compute.
    _started = time.perf_counter() - time.process_time()
    sys.exit(replayed_build.replay_build(Path(sys.argv[1]), sys.argv[2], sys.argv[3:], _started))
