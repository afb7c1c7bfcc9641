"""Whole builds on real clusters: where the tasks run, and that the cluster never shapes a bank."""

import signal
from contextlib import ExitStack

import pytest
import real_processes as real
from distributed import Client
from quick_commands import answer
from stored_banks import assert_same_arrays
from threadpoolctl import threadpool_limits

import tbank_dask
from tbank_dask.settings import Settings

MEASURED = {"min_mass": 2, "max_mass": 25, "f_low": 27, "f_upper": 1024, "method": "fitted"}
SMALL = {**real.TINY, "psd_model": "Virgo"}


def built(store, settings, *words, **options):
    answer("build", *real.flags(**settings), "-o", store, *words, **options)
    return tbank_dask.open_bank(store)


def built_here(settings):
    """With no cluster, and with BLAS offered more threads than a worker has."""
    with threadpool_limits(2):
        return tbank_dask.build(Settings(**settings))


@pytest.fixture(scope="module")
def expected():
    return built_here(SMALL)


def test_the_measured_case_runs_on_separate_workers_and_survives_losing_them(tmp_path, expected):
    curve, store = real.CURVES / "H1_O3a_asd.txt", tmp_path / "bank.zarr"
    if not curve.exists():
        curve = real.write_curve(tmp_path / "asd.txt", rumble=5)
    settings = {**MEASURED, "asd_file": curve}
    with ExitStack() as stack:
        _, address = stack.enter_context(real.scheduler(tmp_path))
        client = stack.enter_context(Client(address, set_as_default=False))

        def hire():
            return stack.enter_context(real.worker(tmp_path, address, **real.spying(tmp_path)))

        workers = [hire(), hire()]
        client.wait_for_workers(2, timeout=real.GIVE_UP_SECONDS)
        measured = built(store, settings, "--scheduler", address)
        assert measured.summary()["worst"] >= 0.97
        ran_on, pids = real.spied(tmp_path), {worker.pid for worker in workers}
        for stage in ("seeds", "lines", "repair", "coverage"):
            assert ran_on[stage] and ran_on[stage] <= pids, stage
        assert set().union(*ran_on.values()) == pids

        workers.append(hire())
        for stage in ("lines", "coverage"):
            (tmp_path / f"die-{stage}").touch()
        bank = built(store, SMALL, "--scheduler-file", tmp_path / "scheduler.json")
        assert [worker.poll() for worker in workers].count(-signal.SIGKILL) == 2
    assert_same_arrays(bank, expected)
    # Large enough for stages of several tasks, whose order and place could have mattered.
    assert_same_arrays(measured, built_here(settings))


@pytest.mark.parametrize("stage", ["lines", "coverage"])
def test_losing_the_only_worker_and_all_it_held_changes_nothing(tmp_path, expected, stage):
    (tmp_path / f"die-{stage}").touch()
    env = real.environment(**real.spying(tmp_path))
    bank = built(tmp_path / "bank.zarr", SMALL, "--workers", 1, env=env)
    assert len(real.spied(tmp_path)[stage]) == 2  # the one that died, and its replacement
    assert_same_arrays(bank, expected)


def test_one_worker_two_workers_and_a_second_run_give_the_same_bank(tmp_path, expected):
    for workers in (1, 2):
        assert_same_arrays(built(tmp_path / "bank.zarr", SMALL, "--workers", workers), expected)
    words = "build", *real.flags(**SMALL), "-o", tmp_path / "bank.zarr", "--workers", 2
    afresh = real.run([*real.TBANK, *words], env=real.environment(PYTHONHASHSEED=1))
    assert afresh.returncode == 0, afresh.stderr
    assert_same_arrays(tbank_dask.open_bank(tmp_path / "bank.zarr", version=3), expected)


def test_the_papers_method_does_not_depend_on_the_cluster_either(tmp_path):
    settings = {**SMALL, "method": "variable"}
    bank = built(tmp_path / "bank.zarr", settings, "--workers", 2)
    assert_same_arrays(bank, built_here(settings))
