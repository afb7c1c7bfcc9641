"""Workers with other numerical libraries are used and named, and their work is kept apart."""

import operator
from contextlib import suppress

import dask
import pytest
import real_processes as real

from tbank_dask import Settings
from tbank_dask.cluster import libraries
from tbank_dask.cluster.dask_runner import ClusterRunner, open_runner
from tbank_dask.cluster.resuming import resuming
from tbank_dask.errors import RunError
from tbank_dask.io.noise.load import load_noise
from tbank_dask.io.store.versions import Store
from tbank_dask.numerics import notices
from tbank_dask.numerics.runner import InProcess

SETTINGS = Settings(**real.TINY, psd_model="Virgo")
NOISE = load_noise(SETTINGS)
OLD = f"SciPy 0.1 (here {libraries.HERE['SciPy']})"


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path / "bank.zarr")


@pytest.fixture
def old_scipy(tmp_path):
    """The environment of a worker that finds this release's record first."""
    (record := tmp_path / "packages" / "scipy-0.1.dist-info").mkdir(parents=True)
    (record / "METADATA").write_text("Name: scipy\nVersion: 0.1\n")
    return {"PYTHONPATH": f"{record.parent}:{real.REPOSITORY}"}


def stopped(runner, store, between=lambda: None):
    """The tasks that a build of two rounds skipped before it was stopped, and its notices."""
    said = []
    with (
        notices.heard_by(said.append),
        suppress(KeyboardInterrupt),
        resuming(runner, store, SETTINGS, NOISE, lambda _: None) as keeping,
    ):
        assert keeping.map("seeds", operator.mul, 10, range(3)) == [0, 10, 20]
        between()
        assert keeping.map("lines", operator.mul, 10, range(2)) == [0, 10]
        raise KeyboardInterrupt
    return keeping.skipped, said


def test_a_library_that_one_side_lacks_is_no_difference():
    assert libraries.difference({"NumPy": libraries.HERE["NumPy"], "Other": "1"}) == ""


def test_work_is_reused_only_with_the_libraries_that_made_it(store, tmp_path, old_scipy):
    assert stopped(InProcess(), store) == (0, [])
    with real.scheduler(tmp_path) as (_, address), open_runner(address) as first:
        client = first.client
        with (
            dask.config.set({"distributed.comm.timeouts.connect": "1s"}),
            pytest.raises(RunError, match="has had no workers for 1 s"),
        ):
            stopped(first, store)
        with real.worker(tmp_path, address, **old_scipy):  # which is not there yet
            assert stopped(ClusterRunner(client), store) == (0, [libraries.warning(OLD)])
            assert stopped(ClusterRunner(client), store) == (5, [libraries.warning(OLD)])
        real.until(lambda: not client.nthreads())
        with real.worker(tmp_path, address):
            assert stopped(ClusterRunner(client), store) == (5, [])


def test_nothing_is_kept_once_a_worker_joins_with_other_libraries(store):
    with open_runner(workers=1) as runner:
        upgrade = lambda: runner.client.run(lambda: libraries.HERE.update(SciPy="0.1"))  # noqa: E731
        assert stopped(runner, store, upgrade) == (0, [libraries.warning(OLD)])
    assert stopped(InProcess(), store) == (3, [])
