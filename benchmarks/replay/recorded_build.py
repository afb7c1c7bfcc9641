"""`tbank`, which leaves a record of its tasks and their results in the current folder."""

import json
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple
from unittest.mock import patch

import cloudpickle

from benchmarks.replay.projection import Round
from tbank_dask.cli.main import main
from tbank_dask.cluster import dask_runner as cluster
from tbank_dask.numerics.runner import Arrived, Runner

FLAGS, ROUNDS, RESULTS = "flags.json", "rounds.json", "results.bin"


class Timed(NamedTuple):
    result: Any
    seconds: float
    needs: list[int]


def timed(function: Callable[..., Any], shared: Any, batch: Any, *needed: list[Timed]) -> Timed:
    start = time.perf_counter()
    result = function(shared, batch, *([each.result for each in some] for some in needed))
    cloudpickle.dumps((batch, result))  # their passage takes a worker about as long
    needs = [int(need) for need in getattr(batch, "needs", ())]
    return Timed(result, time.perf_counter() - start, needs)


class Recorder:
    """A `Runner` that notes each round's time and bytes, and each task's time, needs and result."""

    def __init__(self, runner: cluster.ClusterRunner, rounds: list[Round], results: IO[bytes]):
        self.runner, self.rounds, self.results = runner, rounds, results

    def map(
        self,
        stage: str,
        function: Callable[..., Any],
        shared: Any,
        batches: Sequence[Any],
        arrived: Arrived | None = None,
    ) -> list[Any]:
        if not len(batches):
            return []
        places: dict[int, tuple[int, int]] = {}

        def keep(index: int, outcome: Timed) -> None:
            places[index] = (
                self.results.tell(),
                self.results.write(cloudpickle.dumps(outcome.result)),
            )
            if arrived:
                arrived(index, outcome.result)

        before = replace(self.runner.tallies[stage])
        start = time.perf_counter()
        outcomes = self.runner.map(stage, partial(timed, function), shared, batches, keep)
        tally = self.runner.tallies[stage]
        self.rounds.append(
            {
                "stage": stage,
                "seconds": time.perf_counter() - start,
                "tasks": [each.seconds for each in outcomes],
                "needs": [each.needs for each in outcomes],
                "places": [places[index] for index in sorted(places)],  # start and size in RESULTS
                "sent_bytes": tally.sent_bytes - before.sent_bytes,
                "received_bytes": tally.received_bytes - before.received_bytes,
            }
        )
        return [each.result for each in outcomes]


def run_wrapped(wrap: Callable[[cluster.ClusterRunner], Runner], arguments: list[str]) -> int:
    """The command, with its runner wrapped."""
    open_runner = cluster.open_runner

    @contextmanager
    def open_wrapped(*args: Any, **kwargs: Any) -> Iterator[Runner]:
        with open_runner(*args, **kwargs) as runner:
            yield wrap(runner)

    sys.argv[1:] = arguments  # given none, `main` sets the process up as the command does
    with patch.object(cluster, "open_runner", open_wrapped):
        return main()


def record(words: list[str]) -> int:
    rounds: list[Round] = []
    with open(RESULTS, "wb") as results:
        code = run_wrapped(partial(Recorder, rounds=rounds, results=results), words)
    Path(ROUNDS).write_text(json.dumps(rounds))
    return code


if __name__ == "__main__":
    # By its own name, so that a task names these functions and need not carry them.
    from benchmarks.replay import recorded_build

    sys.exit(recorded_build.record(sys.argv[1:]))
