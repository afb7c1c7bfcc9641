"""The id and the hash by which a search knows each template of a bank file."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.numerics.arrays import Ints, batches, by_blocks

LABELS = ("template_id", "template_hash")
HASHED = (  # by PyCBC, in this order, as far as a file has them
    *("mass1", "mass2", "inclination"),
    *(f"spin{body}{axis}" for body in "12" for axis in "xyz"),
)
ROWS_AT_ONCE = 20_000
SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)  # odd, so that multiplying by it loses nothing
MOST_ID = 2**53  # leaves room for the ids of added templates


class Labels(NamedTuple):
    """A file's own columns, unchecked. `hashed` are those of `HASHED`, in the file's precision."""

    template_id: Any = None
    template_hash: Any = None
    hashed: Sequence[Any] = ()

    def ids(self, count: int, path: str) -> Ints:
        """The file's own, or else the rows."""
        if self.template_id is None:
            return np.arange(count)
        ids = _whole_numbers(self.template_id, count, f"{path}: template_id")
        if not are_ids(ids):
            raise InputError(
                f"{path}: template_id must give each template a different number, 0 or more. "
                "Mend that column, or remove it to number the templates by row."
            )
        return ids

    def hashes(self, count: int, path: str) -> Ints:
        """The file's own, or else those that PyCBC gives it; 0 if PyCBC cannot read it."""
        if self.template_hash is not None:
            return _whole_numbers(self.template_hash, count, f"{path}: template_hash")
        if len(self.hashed) < 2:
            return np.zeros(count, np.int64)
        return pycbc_hashes([np.broadcast_to(column, count) for column in self.hashed])


def are_ids(values: Any) -> bool:
    def whole(rows: slice) -> Any:
        some = values[rows]
        return (some >= 0) & (some < MOST_ID) & (some == np.round(some))

    return bool(by_blocks(whole, len(values)).all()) and not len(_repeated(values))


def pycbc_hashes(columns: Sequence[Any]) -> Ints:
    """Of each row's bytes, so the same binary has another hash in another precision."""
    hashes = np.empty(len(columns[0]), np.int64)
    for rows in batches(len(hashes), ROWS_AT_ONCE):
        hashes[rows] = _digests(np.column_stack([column[rows] for column in columns]))
    return hashes


def _digests(table: Any) -> Ints:
    packed = table.view(f"V{table[0].nbytes}").ravel().tolist()
    digests = [hashlib.blake2b(row, digest_size=8).digest() for row in packed]
    return np.frombuffer(b"".join(digests), np.int64)


def repeats(columns: Sequence[Any], ids: Ints) -> tuple[Ints, Ints]:
    """The rows that have the values of a lower id in every column, and of how many such."""
    suspects = _sharing_a_key(columns)
    order = suspects[np.lexsort([column[suspects] for column in (ids, *columns)])]
    places, differs = np.arange(len(order)), np.zeros(len(order), bool)
    for values in (column[order] for column in columns):
        differs[1:] |= values[1:] != values[:-1]
    counts = places - np.maximum.accumulate(np.where(differs, places, 0))
    return order[counts > 0], counts[counts > 0]


def _sharing_a_key(columns: Sequence[Any]) -> Ints:
    """Every row that has the numbers of another, and few more. A key sorts faster than rows."""

    def keys(rows: slice) -> Any:
        key = np.zeros(rows.stop - rows.start, np.uint64)
        for values in (column[rows] for column in columns):
            if values.dtype.kind in "iuf":
                bits = (values + 0).view(f"u{values.itemsize}")  # the sum turns -0.0 into 0.0
                key = (key ^ (key >> np.uint64(32)) ^ bits) * SCRAMBLE
        return key

    key = by_blocks(keys, len(columns[0]))
    if not len(shared := _repeated(key)):
        return np.arange(0)

    def is_shared(rows: slice) -> Any:
        return shared[np.searchsorted(shared[:-1], key[rows])] == key[rows]

    return np.flatnonzero(by_blocks(is_shared, len(key)))


def _repeated(values: Any) -> Any:
    """Those that come more than once, rising."""
    ordered = np.sort(values)
    return ordered[1:][ordered[1:] == ordered[:-1]]


def _whole_numbers(values: Any, count: int, subject: str) -> Ints:
    if values.shape == (count,):
        if values.dtype.kind in "iu":
            return np.asarray(values, np.int64)
        with suppress(ValueError, OverflowError, TypeError):
            return np.array([_whole(value) for value in values.tolist()], np.int64)
    raise InputError(
        f"{subject} must hold a whole number for each template, with none of its digits rounded "
        "away. Mend that column, or remove it."
    )


def _whole(value: Any) -> int:
    if isinstance(value, str | bytes):
        with suppress(ValueError):
            return int(value)
    if not (abs(number := float(value)) < MOST_ID and number.is_integer()):
        raise ValueError(value)
    return int(number)
