"""How the numerical stages hand out work without knowing about Dask."""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

Shared = TypeVar("Shared")
Batch = TypeVar("Batch")
Result = TypeVar("Result")


class Runner(Protocol):
    """Runs `function(shared, batch)` for each batch and returns the results in order.

    Tasks are pure, and batches are cut by the size of the problem alone, so a result never
    depends on the runner. `shared` is the same object through a whole run and caches tables as it
    is used: a runner should send it to a worker once.
    """

    def map(
        self,
        stage: str,
        function: Callable[[Shared, Batch], Result],
        shared: Shared,
        batches: Sequence[Batch],
    ) -> list[Result]: ...


class InProcess:
    """Runs every task here, one after another."""

    def map(
        self,
        stage: str,
        function: Callable[[Shared, Batch], Result],
        shared: Shared,
        batches: Sequence[Batch],
    ) -> list[Result]:
        return [function(shared, batch) for batch in batches]
