"""`tbank`, with a record of every round of tasks: python recorded_build.py ROUNDS.json build ..."""

import json
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import counters

from tbank_dask.cli.main import main
from tbank_dask.cluster import dask_runner as cluster
from tbank_dask.cluster.runner import Arrived, Batch, Result, Runner, Shared


def timed(
    function: Callable[[Shared, Batch], Result], shared: Shared, batch: Batch
) -> tuple[Result, float, Counter[str]]:
    counts, start = counters.restart(), time.perf_counter()
    if getattr(function, "__name__", "") == "best_matches" and "sheet" in function.__module__:
        counts["signals"] = len(batch[1])
    return function(shared, batch), time.perf_counter() - start, counts.copy()


class Recorder:
    """A `Runner` that notes each round's time, bytes and counts, and each task's time."""

    def __init__(self, runner: cluster.ClusterRunner, rounds: list[dict[str, Any]]) -> None:
        self.runner, self.rounds = runner, rounds

    def map(
        self,
        stage: str,
        function: Callable[[Shared, Batch], Result],
        shared: Shared,
        batches: Sequence[Batch],
        arrived: Arrived | None = None,
    ) -> list[Result]:
        if not len(batches):
            return []
        before = replace(self.runner.tallies[stage])
        start, cpu_start = time.perf_counter(), time.process_time()
        passed_on = arrived and (lambda index, outcome: arrived(index, outcome[0]))
        outcomes = self.runner.map(stage, partial(timed, function), shared, batches, passed_on)
        tally = self.runner.tallies[stage]
        self.rounds.append(
            {
                "stage": stage,
                "seconds": time.perf_counter() - start,
                "client_seconds": time.process_time() - cpu_start,
                "tasks": [seconds for _, seconds, _ in outcomes],
                "sent_bytes": tally.sent_bytes - before.sent_bytes,
                "received_bytes": tally.received_bytes - before.received_bytes,
                "counts": sum((counts for _, _, counts in outcomes), Counter()),
            }
        )
        return [result for result, _, _ in outcomes]


def record(path: Path, arguments: list[str]) -> int:
    rounds: list[dict[str, Any]] = []
    open_runner = cluster.open_runner

    @contextmanager
    def open_recorder(*args: Any, **kwargs: Any) -> Iterator[Runner]:
        with open_runner(*args, **kwargs) as runner:
            yield Recorder(runner, rounds)

    with patch.object(cluster, "open_runner", open_recorder):
        code = main(arguments)
    path.write_text(json.dumps(rounds))
    return code


if __name__ == "__main__":
    sys.exit(record(Path(sys.argv[1]), sys.argv[2:]))
