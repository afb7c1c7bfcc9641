"""Whole `tbank build` processes that are killed, run out of disk or race each other."""

import shutil
import signal
from functools import partial

import mishaps
import pytest
import real_processes as real
from quick_commands import SERVER, answer, started, tbank
from stored_banks import assert_same_arrays, made_up_bank

from tbank_dask.io.store import work
from tbank_dask.io.store.versions import Store

OLD = made_up_bank()
QUICK = {**real.TINY, "psd_model": "Virgo", "min_mass": 14}
STAGES = ("seeds", "lines", "repair", "coverage")
MOMENTS = 20
COMMIT_CHANGES = 13  # the last of a build: its checksums, its history entry and the pointer


def build(path, **changes):
    return "build", *real.flags(**QUICK | changes), "--workers", 1, "-o", path


@pytest.fixture
def path(tmp_path):
    Store(tmp_path / "bank.zarr").add(OLD)
    return tmp_path / "bank.zarr"


def exit_code(function, *arguments):
    process = SERVER.Process(target=function, args=arguments)
    process.start()
    process.join(real.GIVE_UP_SECONDS)
    return process.exitcode


def test_a_build_killed_at_twenty_moments_leaves_a_whole_bank(path):
    """Four moments are in the stages on the cluster, and sixteen in the writing."""

    def copy(name):
        return shutil.copytree(path, path.with_name(f"{name}.zarr"))

    whole, log = copy("whole"), path.with_name("changes")
    assert (
        exit_code(mishaps.build_after, partial(mishaps.log_changes, whole, log), QUICK, whole) == 0
    )
    new, total = Store(whole).read(), len(log.read_text().split())

    killed = {}
    for stage in STAGES:
        trial = copy(stage)
        killed[trial] = tbank(*build(trial), prepare=partial(mishaps.die_in_stage, stage))[0]
    for change in (2, 4, total // 2, *range(total - COMMIT_CHANGES, total)):
        trial = copy(change)
        death = partial(mishaps.die_at_change, trial, change)
        killed[trial] = exit_code(mishaps.build_after, death, QUICK, trial)
    assert list(killed.values()) == [-signal.SIGKILL] * MOMENTS

    stores = list(map(Store, killed))
    assert {store.current() for store in stores} == {1, 2}
    for trial, store in zip(killed, stores, strict=True):
        assert_same_arrays(store.read(), {1: OLD, 2: new}[store.current()])
        store.check_writable()  # with `add`, all that the next build asks of the store
        assert store.add(new).version == store.current()
        left = {item.name for item in (trial / "versions").iterdir()} - {"zarr.json"}
        assert left == set(map(str, store.versions())), trial.name


def test_a_build_out_of_disk_says_so_and_the_next_one_works(path):
    before = sorted(path.rglob("*"))
    code, out, err = tbank(*build(path), prepare=partial(mishaps.limit_files, 5000))
    assert (code, out) == (3, "") and "Traceback" not in err
    assert "Cannot write the store" in err.splitlines()[-1]
    assert sorted(item for item in path.rglob("*") if work.PREFIX not in str(item)) == before
    assert_same_arrays(Store(path).read(), OLD)
    assert answer(*build(path))["version"] == 2


def test_two_builds_at_once_are_both_kept(tmp_path):
    store = Store(tmp_path / "bank.zarr")
    (tmp_path / "hold-coverage").touch()
    env = real.environment(**real.spying(tmp_path))
    with (
        started(*build(store.location, seed=1), env=env) as one,
        started(*build(store.location, seed=2), env=env) as other,
    ):
        real.until(lambda: len(real.spied(tmp_path)["coverage"]) == 2)
        (tmp_path / "hold-coverage").unlink()  # so both reach the store together
        assert (one.code, other.code) == (0, 0)
    assert sorted(store.read(number).settings.seed for number in store.versions()) == [1, 2]
    assert sorted(entry.version for entry in store.history(9)) == store.versions()
    assert store.current() in store.versions()
