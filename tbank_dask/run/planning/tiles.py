"""The tiles of a build, held back before they are placed."""

from collections.abc import Callable, Collection, Sequence
from contextlib import nullcontext, suppress
from typing import Any, NamedTuple

import numpy as np

from tbank_dask.coverage.geometry import Geometry
from tbank_dask.numerics.arrays import Floats
from tbank_dask.numerics.runner import Arrived, Runner
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.run.planning.metering import longest_chain

# The shares of a tile's templates that lie under each of the chirp masses that describe it.
SHARES = (np.arange(16) + 0.5) / 16


class Tried(NamedTuple):
    """The templates that a tile `added`, and all that serve its random `signals`."""

    added: Binaries
    present: Binaries
    signals: Binaries


class Tile(NamedTuple):
    """`trial(signals)` places and searches it with no neighbours, and draws about so many.

    `expected` is a rough count of its templates, whose `chirp_masses` are at the `SHARES`.
    `counted`, if there is one, gives a better count in a small part of a trial's time. In the
    build, at most `turns` tiles wait for each other. `mismatch` is its zone's greatest, where
    zones may differ.
    """

    trial: Callable[[int], Tried]
    expected: float
    chirp_masses: Floats
    turns: int
    counted: Callable[[], int] | None = None
    mismatch: float = 1.0


class Held(NamedTuple):
    """A round of tasks that was not run."""

    function: Callable[..., Any]
    shared: Any
    batches: Sequence[Any]

    @property
    def turns(self) -> int:
        return round(longest_chain(self.batches, [1.0] * len(self.batches)))


def held_back(
    geometry: Geometry,
    runner: Runner,
    kept: Binaries | None,
    functions: Collection[Callable[..., Any]],
    stand_in: Any = None,
) -> list[Held]:
    """Start the placement, but run no task of these `functions`.

    It ends at the first of them, unless it can go on with a `stand_in` for each one's result.
    """
    holding = _Holding(runner, functions, stand_in)
    with suppress(_Ended):
        geometry.place(holding, lambda _: nullcontext(), kept)
    return holding.rounds


def quantiles(values: Floats, weights: Floats, shares: Floats = SHARES) -> Floats:
    order = values.argsort(kind="stable")
    under = np.cumsum(weights[order]) - weights[order] / 2
    return np.asarray(np.interp(shares * weights.sum(), under, values[order]))


class _Ended(Exception):
    pass


class _Holding:
    def __init__(
        self, runner: Runner, functions: Collection[Callable[..., Any]], stand_in: Any
    ) -> None:
        self._runner, self._functions, self._stand_in = runner, functions, stand_in
        self.rounds: list[Held] = []

    def map(
        self,
        stage: str,
        function: Callable[..., Any],
        shared: Any,
        batches: Sequence[Any],
        arrived: Arrived | None = None,
    ) -> list[Any]:
        if function not in self._functions:
            return self._runner.map(stage, function, shared, batches, arrived)
        self.rounds.append(Held(function, shared, batches))
        if self._stand_in is None:
            raise _Ended
        return [self._stand_in] * len(batches)
