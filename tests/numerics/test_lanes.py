"""Each operation on lanes gives what NumPy does."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tbank_dask.numerics.compiler import compiled, numba
from tbank_dask.numerics.lanes import (
    LANES,
    double,
    larger,
    load,
    picked,
    rounded,
    single,
    smaller,
    store,
    total,
)

PLACES = (17, 0, 31, 3, 3, 16, 15, 1, 9, 24, 2, 30, 8, 7, 20, 12)


@compiled
def operations(wide, narrow, first, out):
    a, b = load(wide, first), load(narrow, first)
    store(out[0], 0, (a + b) * 3 - 0.5 / (b * b + 1))
    store(out[1], 0, larger(a, b) - smaller(2, b))
    store(out[2], 0, rounded(b))
    store(out[3], 0, picked(a, double(b), PLACES))
    store(out[4], 0, single(a))
    store(out[5], 0, (1e9 + a) - 1e9 * double(1))
    return total(a), total(b)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.integers(0, 5))
def test_lanes_agree_with_numpy_at_any_index(seed, first):
    wide, narrow = np.random.default_rng(seed).normal(size=(2, LANES + 5)) * 4
    narrow, out = narrow.astype(np.float32), np.full((6, LANES + 1), 7.0)
    totals = operations(wide, narrow, first, out)
    a, b = wide[first : first + LANES], narrow[first : first + LANES]
    arithmetic = (a + b) * 3 - 0.5 / (b * b + 1), np.maximum(a, b) - np.minimum(2, b)
    np.testing.assert_allclose(out[:2, :LANES], arithmetic, atol=1e-6)
    exact = np.rint(b), np.append(a, b)[list(PLACES)], a.astype(np.float32)
    np.testing.assert_array_equal(out[2:5, :LANES], exact)
    np.testing.assert_allclose(out[5, :LANES], a, atol=1e-6)
    np.testing.assert_allclose(totals, (a.sum(), b.sum()), atol=1e-5)
    assert (out[:, LANES] == 7).all()


def test_a_row_with_gaps_is_refused():
    with pytest.raises(numba.TypingError):
        operations(np.zeros(2 * LANES)[::2], np.zeros(LANES, np.float32), 0, np.zeros((6, LANES)))
