"""Columns whose rows are worked out only when a writer comes to them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from tbank_dask.numerics.arrays import Ints

Columns = dict[str, Any]  # arrays, or `Lazy`


@dataclass(frozen=True, eq=False)
class Lazy:
    """`at` gives the values of some rows: a slice, or row numbers."""

    count: int
    at: Callable[[Any], Any]

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, rows: Any) -> Any:
        return self.at(rows)


def picked(column: Any, rows: range | Ints) -> Lazy:
    """Those rows of an array or of a `Lazy`, with nothing copied yet."""

    def at(block: slice) -> Any:
        some = rows[block]
        return column[slice(some.start, some.stop, some.step) if isinstance(some, range) else some]

    return Lazy(len(rows), at)
