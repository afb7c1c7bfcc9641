"""`tbank`, with a record of its tasks: python recorded_build.py FOLDER [EXTRAS] build ...

The extras are --counters, for each kernel's time, which slows the build; and --results, to keep
what each task returned for `replayed_build.py`.
"""

import json
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import IO, Any, NamedTuple
from unittest.mock import patch

import cloudpickle

from tbank_dask.cli.main import main
from tbank_dask.cluster import dask_runner as cluster
from tbank_dask.numerics.runner import Arrived, Runner

ROUNDS, RESULTS = "rounds.json", "results.bin"


class Timed(NamedTuple):
    result: Any
    seconds: float
    needs: list[int]
    sent: int
    received: int
    counts: Counter[str]


def timed(
    function: Callable[..., Any], counting: bool, shared: Any, batch: Any, *needed: list[Timed]
) -> Timed:
    """The time includes pickling the batch and the result, as a worker's does their passage."""
    counts: Counter[str] = Counter()
    if counting:
        import counters

        counts = counters.restart()
        if getattr(function, "__name__", "") == "best_matches" and "sheet" in function.__module__:
            counts["signals"] = len(batch[1])
    start = time.perf_counter()
    result = function(shared, batch, *([each.result for each in some] for some in needed))
    sent, received = (len(cloudpickle.dumps(each)) for each in (batch, result))
    needs = [int(need) for need in getattr(batch, "needs", ())]
    return Timed(result, time.perf_counter() - start, needs, sent, received, counts.copy())


class Recorder:
    """A `Runner` that notes each round's time and counts, and each task's time, needs and bytes."""

    def __init__(
        self,
        runner: cluster.ClusterRunner,
        rounds: list[dict[str, Any]],
        counting: bool,
        results: IO[bytes] | None,
    ) -> None:
        self.runner, self.rounds, self.counting, self.results = runner, rounds, counting, results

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
            if self.results:
                place = self.results.tell()
                places[index] = place, self.results.write(cloudpickle.dumps(outcome.result))
            if arrived:
                arrived(index, outcome.result)

        before = replace(self.runner.tallies[stage])
        start, cpu_start = time.perf_counter(), time.process_time()
        task = partial(timed, function, self.counting)
        outcomes = self.runner.map(stage, task, shared, batches, keep)
        tally = self.runner.tallies[stage]
        self.rounds.append(
            {
                "stage": stage,
                "seconds": time.perf_counter() - start,
                "client_seconds": time.process_time() - cpu_start,
                "tasks": [each.seconds for each in outcomes],
                "needs": [each.needs for each in outcomes],
                "sent": [each.sent for each in outcomes],
                "received": [each.received for each in outcomes],
                "places": [places[index] for index in sorted(places)],  # start and size in RESULTS
                "sent_bytes": tally.sent_bytes - before.sent_bytes,
                "received_bytes": tally.received_bytes - before.received_bytes,
            }
        )
        if self.counting:
            self.rounds[-1]["counts"] = sum((each.counts for each in outcomes), Counter())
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


def record(folder: Path, words: list[str]) -> int:
    extras = list(takewhile(lambda word: word in ("--counters", "--results"), words))
    rounds: list[dict[str, Any]] = []
    with (folder / RESULTS).open("wb") as file:
        results = file if "--results" in extras else None
        wrap = partial(Recorder, rounds=rounds, counting="--counters" in extras, results=results)
        code = run_wrapped(wrap, words[len(extras) :])
    (folder / ROUNDS).write_text(json.dumps(rounds))
    return code


if __name__ == "__main__":
    # By its own name, so that a task names these functions and need not carry them.
    import recorded_build

    sys.exit(recorded_build.record(Path(sys.argv[1]), sys.argv[2:]))
