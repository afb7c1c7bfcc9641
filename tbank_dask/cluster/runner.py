"""How the numerical stages hand out work without knowing about Dask."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar

Shared = TypeVar("Shared")
Batch = TypeVar("Batch")
Result = TypeVar("Result")
Arrived = Callable[[int, Any], None]  # given a batch's index and its result


class Runner(Protocol):
    """Runs `function(shared, batch)` for each batch and returns the results in order.

    Tasks are pure, and batches are cut by the size of the problem alone, so a result never
    depends on the runner. `shared` is the same object through a whole run and caches tables as it
    is used: a runner should send it to a worker once.

    Tasks start in the order given, so put the costly ones first. A batch may have a float `cost`,
    in proportion to its expected time. Results hold only what `values.encode` takes, so that a
    stopped build can resume. `arrived` is called with each result as soon as it is known.
    """

    def map(
        self,
        stage: str,
        function: Callable[[Shared, Batch], Result],
        shared: Shared,
        batches: Sequence[Batch],
        arrived: Arrived | None = None,
    ) -> list[Result]: ...


class InProcess:
    """Runs every task here, one after another."""

    def map(
        self,
        stage: str,
        function: Callable[[Shared, Batch], Result],
        shared: Shared,
        batches: Sequence[Batch],
        arrived: Arrived | None = None,
    ) -> list[Result]:
        results = []
        for index, batch in enumerate(batches):
            results.append(function(shared, batch))
            if arrived:
                arrived(index, results[-1])
        return results
