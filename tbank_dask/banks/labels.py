"""The id and the hash by which a search knows each template of a bank file."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from tbank_dask.arrays import Ints, batches
from tbank_dask.errors import InputError

LABELS = ("template_id", "template_hash")
HASHED = (  # by PyCBC, in this order, as far as a file has them
    *("mass1", "mass2", "inclination"),
    *(f"spin{body}{axis}" for body in "12" for axis in "xyz"),
)
ROWS_AT_ONCE = 50_000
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
    whole = (values >= 0) & (values < MOST_ID) & (values == np.round(values))
    return bool(whole.all()) and len(np.unique(values)) == len(values)


def pycbc_hashes(columns: Sequence[Any]) -> Ints:
    """Of each row's bytes, so the same binary has another hash in another precision."""
    hashes = np.empty(len(columns[0]), np.int64)
    for rows in batches(len(hashes), ROWS_AT_ONCE):
        table = np.column_stack([column[rows] for column in columns])
        packed = table.view(f"V{table[0].nbytes}").ravel().tolist()
        digests = [hashlib.blake2b(row, digest_size=8).digest() for row in packed]
        hashes[rows] = np.frombuffer(b"".join(digests), np.int64)
    return hashes


def repeats(columns: Sequence[Any], ids: Ints) -> Ints:
    """For each row, how many with a lower id have the same value in every column."""
    order = np.lexsort([ids, *columns])
    rows = np.arange(len(order))
    differs = np.logical_or.reduce([column[order][1:] != column[order][:-1] for column in columns])
    counts = np.empty_like(rows)
    counts[order] = rows - np.maximum.accumulate(np.where(np.r_[True, differs], rows, 0))
    return counts


def _whole_numbers(values: Any, count: int, subject: str) -> Ints:
    if values.shape == (count,):
        if values.dtype.kind in "iu":
            return np.asarray(values.astype(np.int64))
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
