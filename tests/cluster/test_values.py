"""Batches and results as bytes."""

import pickle
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pytest

from tbank_dask.cluster.values import decode, encode, fingerprint


class Pair(NamedTuple):
    first: object
    second: object


@dataclass(frozen=True)
class Patch:
    corners: object
    cost: float = 1.0


GRID = np.arange(6.0).reshape(2, 3)
VALUES = [
    *(None, True, 1, 1.0, 0.0, -0.0, 0.1 + 0.2, float("nan"), float("inf"), 2**70, 1j, "1", "é\n"),
    *(np.float64(1), np.float32(1), np.int64(1), np.True_, np.array(1.0), np.empty((0, 3))),
    *(GRID, GRID.reshape(3, 2), GRID.T, GRID.view(np.int64), GRID.astype(np.complex64)),
    *((1, 2), [1, 2], Pair(1, 2), ((1,), 2), {"a": 1}, slice(1, 2), range(1, 2), ()),
    *(Patch(GRID), Patch(GRID, 2.0), Pair(GRID, (Pair(None, GRID + 1), np.zeros(2, "i1,f4")))),
]


@pytest.mark.parametrize("value", VALUES, ids=range(len(VALUES)))
def test_a_value_comes_back_with_its_types_bits_and_memory_order(value):
    back = decode(encode(value))
    assert repr(back) == repr(value) and encode(back) == encode(value)
    if isinstance(value, np.ndarray):
        assert back.flags.writeable and back.flags.f_contiguous == value.flags.f_contiguous


def test_a_fingerprint_follows_content_alone():
    functions = [np.sin, decode, encode, partial(encode, 1), partial(encode, 2), {1}, {2}]
    assert len(set(map(fingerprint, VALUES + functions))) == len(VALUES + functions)
    assert fingerprint(GRID.T) == fingerprint(GRID.T.copy())


@pytest.mark.parametrize("value", [object(), np.array([None]), {1}])
def test_what_only_pickle_could_hold_is_refused(value):
    with pytest.raises(TypeError, match="cannot hold"):
        encode((1, value))


@pytest.mark.parametrize(
    "content",
    [b"", pickle.dumps(1), encode(GRID)[:-1], encode(encode), b'["builtins:int"]', b'["absent:A"]'],
)
def test_other_bytes_are_no_value(content):
    with pytest.raises(ValueError):
        decode(content)
