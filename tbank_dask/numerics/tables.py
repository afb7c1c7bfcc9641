"""Tables of records, which kernels read row by row and NumPy column by column.

A subclass of `Record` gives both the layout in memory and the type that annotations use. Sizes are
part of the layout, so Numba compiles each loop over nodes or axes for a fixed count.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple, Protocol, Self, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from tbank_dask.numerics.arrays import Bools, Ints

Row = TypeVar("Row", covariant=True)
Rows = Ints | Bools | slice


class Table(Protocol[Row]):
    """A structured array."""

    @property
    def dtype(self) -> np.dtype[np.void]: ...
    @overload
    def __getitem__(self, key: int) -> Row: ...
    @overload
    def __getitem__(self, key: str) -> NDArray[Any]: ...
    @overload
    def __getitem__(self, key: Rows) -> Self: ...
    def __setitem__(self, key: int | str, value: object) -> None: ...
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[Row]: ...
    def copy(self) -> Self: ...


class _Field(NamedTuple):
    dtype: str
    sizes: tuple[str | int, ...]


def field(dtype: str, *sizes: str | int) -> Any:
    """A field of a `Record`. A size that is a name is given when a table is made."""
    return _Field(dtype, sizes)


class Record:
    @classmethod
    def table(cls, count: int, **sizes: int) -> Table[Self]:
        """Of zeros, which take no memory until they are written."""
        kind: type = cls
        zeros: Any = np.zeros(count, _layout(kind, *sizes.items()))
        return zeros


@cache  # Numba knows a layout that it has met by its identity
def _layout(kind: type, *named: tuple[str, int]) -> np.dtype[np.void]:
    sizes: dict[Any, int] = dict(named)
    return np.dtype(
        [
            (name, each.dtype, tuple(sizes.get(size, size) for size in each.sizes))
            for base in reversed(kind.__mro__)
            for name, each in vars(base).items()
            if isinstance(each, _Field)
        ]
    )


def _bytes(table: Any) -> Any:
    """NumPy copies rows of plain bytes several times faster than records."""
    return table.view(f"V{table.itemsize}")


def take(table: Table[Row], rows: Rows) -> Table[Row]:
    return _bytes(table)[rows].view(table.dtype)


def put(table: Table[Row], rows: Rows, values: Table[Row]) -> None:
    _bytes(table)[rows] = _bytes(values)


def join(*parts: Table[Row]) -> Table[Row]:
    joined: Any = np.concatenate([_bytes(part) for part in parts])
    return joined.view(parts[0].dtype)


def padded(table: Table[Row], more: int) -> Table[Row]:
    longer: Any = np.zeros(len(table) + more, table.dtype)
    put(longer, slice(len(table)), table)
    return longer
