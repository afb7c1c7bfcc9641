"""`tbank`, with a record of every round of tasks: python recorded_build.py ROUNDS.json build ..."""

import json
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

from tbank_dask.cli.main import main
from tbank_dask.cluster import dask_runner as cluster
from tbank_dask.cluster.runner import Arrived, Batch, Result, Runner, Shared


def timed(
    function: Callable[[Shared, Batch], Result], shared: Shared, batch: Batch
) -> tuple[Result, float]:
    start = time.perf_counter()
    return function(shared, batch), time.perf_counter() - start


class Recorder:
    """A `Runner` that notes each round's time, and each task's time on its worker."""

    def __init__(self, runner: Runner, rounds: list[dict[str, Any]]) -> None:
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
        start, cpu_start = time.perf_counter(), time.process_time()
        passed_on = arrived and (lambda index, outcome: arrived(index, outcome[0]))
        outcomes = self.runner.map(stage, partial(timed, function), shared, batches, passed_on)
        self.rounds.append(
            {
                "stage": stage,
                "seconds": time.perf_counter() - start,
                "client_seconds": time.process_time() - cpu_start,
                "tasks": [seconds for _, seconds in outcomes],
            }
        )
        return [result for result, _ in outcomes]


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
