"""How the numerical stages hand out work without knowing about Dask."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar

Shared = TypeVar("Shared")
Batch = TypeVar("Batch")
Result = TypeVar("Result")
Work = Callable[[Shared, Batch], Result] | Callable[[Shared, Batch, list[Any]], Result]
Arrived = Callable[[int, Any], None]  # given a batch's index and its result


class Runner(Protocol):
    """Runs `function(shared, batch)` for each batch and returns the results in order.

    Tasks are pure, and batches are cut by the size of the problem alone, so a result never
    depends on the runner. `shared` is the same object through a whole run and caches tables as it
    is used: a runner should send it to a worker once.

    Tasks start in the order given, so put the costly ones first. A batch may have a float `cost`,
    in proportion to its expected time. Results hold only what `values.encode` takes, so that a
    stopped build can resume. `arrived` is called with each result as soon as it is known.

    A batch may have `needs`, the indices of earlier batches. Its task then waits for those alone,
    and is called as `function(shared, batch, results)`, with their results in that order.
    `batches` may make each batch when it is asked for, which can be more than once.
    """

    def map(
        self,
        stage: str,
        function: Work[Shared, Batch, Result],
        shared: Shared,
        batches: Sequence[Batch],
        arrived: Arrived | None = None,
    ) -> list[Result]: ...


def needs_of(batch: Any, index: int) -> tuple[int, ...]:
    needs = tuple(map(int, getattr(batch, "needs", ())))
    if not all(0 <= need < index for need in needs):
        raise ValueError(f"batch {index} needs {needs}, and may need only earlier ones")
    return needs


def perform(function: Callable[..., Result], shared: Any, batch: Any, needed: list[Any]) -> Result:
    return function(shared, batch, needed) if hasattr(batch, "needs") else function(shared, batch)


class InProcess:
    """Runs every task here, one after another."""

    def map(
        self,
        stage: str,
        function: Work[Shared, Batch, Result],
        shared: Shared,
        batches: Sequence[Batch],
        arrived: Arrived | None = None,
    ) -> list[Result]:
        results: list[Result] = []
        for index in range(len(batches)):
            batch = batches[index]
            needed = [results[need] for need in needs_of(batch, index)]
            results.append(perform(function, shared, batch, needed))
            if arrived:
                arrived(index, results[-1])
        return results
