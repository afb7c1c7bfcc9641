"""The choice of tiles, and the arithmetic of time and workers."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tbank_dask.numerics import usage
from tbank_dask.numerics.runner import InProcess
from tbank_dask.report.plan import duration
from tbank_dask.run.planning.metering import Meter, Round
from tbank_dask.run.planning.sample import evenly_picked


@settings(derandomize=True, max_examples=50)
@given(st.lists(st.integers(0, 5000), min_size=1).filter(any), st.integers(1, 12))
def test_picked_tiles_stand_for_the_whole(sizes, count):
    sizes = np.array(sizes, float)
    picked, like = evenly_picked(sizes, count)
    assert len(picked) <= count
    assert like @ sizes[picked] == pytest.approx(sizes.sum())


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(usage, "time", SimpleNamespace(thread_time=lambda: clock.now))
    monkeypatch.setattr(usage._kernels, "seconds", 0.0)
    return clock


def test_time_is_split_into_what_workers_share_and_what_they_wait_for(clock):
    def task(_, batch, needed):
        clock.now += batch.seconds
        return 1 + sum(needed)

    times = (3, ()), (1, ()), (2, (0, 1)), (4, ())
    meter = Meter(InProcess())
    with meter.counting():
        clock.now += 1
        found = meter.map("s", task, None, [SimpleNamespace(seconds=s, needs=n) for s, n in times])
    assert found == [1, 1, 3, 1]
    assert [meter.seconds_on(workers) for workers in (1, 2, 100)] == [11, 6, 6]
    assert meter.workers_that_pay() == 2


def test_compiling_is_not_taken_for_a_tile_s_time(clock):
    def task(*_):
        with usage.readying_kernels():
            clock.now += 10
            with usage.readying_kernels():
                clock.now += 20
        clock.now += 1

    meter = Meter(InProcess())
    with meter.counting(weight=50):
        meter.map("s", task, None, [0])
    assert 50 < meter.seconds_on(1) <= 52


def test_workers_pay_until_the_longest_chain_sets_the_time():
    meter = Meter(InProcess())
    meter.rounds.append(Round(6400, 50))
    assert meter.workers_that_pay() == 128


def test_times_are_worded_roundly():
    assert list(map(duration, (0.574, 61, 3478, 40_000, 1e7))) == [
        *("0.57 s", "61 s", "58 min", "11 h", "120 days")
    ]
