"""Writers that are killed, run out of disk or race each other, as real processes."""

import errno
import json
import multiprocessing
import os
import shutil
import signal
import time

import pytest
from mishaps import before_each_change, die_at_change, limit_files
from real_processes import GIVE_UP_SECONDS
from stored_banks import assert_same_arrays, made_up_bank

from tbank_dask.errors import RunError
from tbank_dask.io.store.claims import ABANDONED_SECONDS
from tbank_dask.io.store.versions import Store

# Forked, a writer starts at once, with everything imported.
FORK = multiprocessing.get_context("fork")
pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
OLD, NEW, NEXT = (made_up_bank(seed) for seed in range(3))


def start(function, *arguments):
    process = FORK.Process(target=function, args=arguments)
    process.start()
    return process


def finish(process):
    process.join(GIVE_UP_SECONDS)
    return process.exitcode


def changes_made_by(job, path):
    """How many changes `job` makes, counted on a copy of the store."""
    count, copy = FORK.Value("i", 0), path.with_name("copy")
    if path.exists():
        shutil.copytree(path, copy)

    def counted():
        before_each_change(copy, lambda _: setattr(count, "value", count.value + 1))
        job(Store(copy))

    assert finish(start(counted)) == 0
    return count.value


def kill_at(moment, job, path):
    def doomed():
        die_at_change(path, moment)
        job(Store(path))

    assert finish(start(doomed)) == -signal.SIGKILL


def add_new(store):
    store.add(NEW)


def debris(path):
    return [item.name for item in (path / "versions").iterdir() if item.suffix == ".claim"]


@pytest.fixture
def path(tmp_path):
    Store(tmp_path / "bank.zarr").add(OLD)
    return tmp_path / "bank.zarr"


@pytest.mark.parametrize("moment", [1, 2, 3, 6, 40])
def test_a_killed_first_build_does_not_spoil_the_folder(tmp_path, moment):
    kill_at(moment, add_new, tmp_path / "bank.zarr")
    store = Store(tmp_path / "bank.zarr")
    store.check_writable()
    assert store.current() is None
    store.add(NEXT)
    assert_same_arrays(store.read(), NEXT)


def test_a_killed_prune_is_finished_by_the_next_build(path):
    store = Store(path)
    store.add(NEW)
    kill_at(5, lambda store: store.prune(1), path)
    assert store.versions() == [2] and (path / "versions/1").exists()
    store.add(NEXT)
    assert not (path / "versions/1").exists() and not debris(path)


def test_a_full_disk_changes_nothing(path):
    def add_until_full(room):
        def spend(event):
            nonlocal room
            room -= 1
            if room < 0 and event not in ("os.remove", "os.rmdir"):
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        before_each_change(path, spend)
        with pytest.raises(RunError, match="No space left on device"):
            add_new(Store(path))

    def add_too_large():
        limit_files(10_000)
        with pytest.raises(RunError, match="Cannot write the store"):
            Store(path).add(made_up_bank(size=5000))

    before, total = sorted(path.rglob("*")), changes_made_by(add_new, path)
    for room in (1, 2, total // 2, total - 12, total - 8, total - 4, total - 3):
        assert finish(start(add_until_full, room)) == 0
        assert sorted(path.rglob("*")) == before, room
    assert finish(start(add_too_large)) == 0
    assert sorted(path.rglob("*")) == before
    assert_same_arrays(Store(path).read(), OLD)
    assert Store(path).add(NEW).version == 2


def test_writers_at_once_lose_nothing(tmp_path):
    store, together = Store(tmp_path / "bank.zarr"), FORK.Barrier(3)

    def write(first):
        together.wait()
        for size in (first, first + 1):
            store.add(made_up_bank(size=size))

    writers = [start(write, size) for size in (10, 20, 30)]
    assert [finish(writer) for writer in writers] == [0, 0, 0]
    sizes = [len(store.read(number)) for number in store.versions()]
    assert sorted(sizes) == [10, 11, 20, 21, 30, 31]
    assert sorted(entry.version for entry in store.history(99)) == store.versions()


def test_a_reader_sees_only_whole_banks_while_others_write_and_prune(path):
    def churn():
        for _ in range(3):
            add_new(Store(path))
            Store(path).prune(1)

    writers = [start(churn), start(churn)]
    while any(writer.is_alive() for writer in writers):
        bank = Store(path).read()
        assert_same_arrays(bank, OLD if bank.version == 1 else NEW)
    assert [finish(writer) for writer in writers] == [0, 0]


def test_a_claim_from_another_host_is_respected_until_it_is_old(path):
    store, claim = Store(path), path / "versions/2.claim"
    claim.write_text(json.dumps({"machine": "elsewhere", "pid": 2**22 + 1}))
    (path / "versions/2/templates").mkdir(parents=True)
    assert store.add(NEW).version == 3
    assert (path / "versions/2").exists()
    os.utime(claim, (0, time.time() - ABANDONED_SECONDS - 1))
    store.add(NEXT)
    assert not (path / "versions/2").exists() and not debris(path)


def test_a_version_in_another_writers_hands_is_neither_pruned_nor_restored(path):
    store = Store(path)
    store.add(NEW)
    (path / "versions/1.claim").write_text(json.dumps({"machine": "elsewhere", "pid": 1}))
    assert store.prune(1) == []
    with pytest.raises(RunError, match=r"delete versions/1\.claim"):
        store.restore(1)


@pytest.mark.parametrize("left", ["versions/2", "versions/2/templates/mass1"])
def test_a_half_version_without_a_claim_is_cleared(path, left):
    (path / left).mkdir(parents=True)
    assert Store(path).add(NEW).version == 3
    assert sorted(os.listdir(path / "versions")) == ["1", "3", "zarr.json"]


def test_a_writer_killed_while_it_tidies_after_another_leaves_nothing_for_good(path):
    kill_at(8, add_new, path)
    assert debris(path) and (path / "versions/2").exists()

    def killed_without_a_claim():
        before_each_change(
            path,
            lambda _: (path / "versions/2.claim").exists() or os.kill(os.getpid(), signal.SIGKILL),
        )
        add_new(Store(path))

    assert finish(start(killed_without_a_claim)) == -signal.SIGKILL
    Store(path).add(NEXT)
    assert sorted(os.listdir(path / "versions")) == ["1", "3", "4", "zarr.json"]


def test_an_empty_history_entry_is_cleared_once_old(path):
    (entry := path / "history/20200101T000000000000Z-built-0").mkdir()
    Store(path).add(NEW)
    assert entry.exists()
    os.utime(entry, (0, 0))
    Store(path).add(NEXT)
    assert not entry.exists() and len(Store(path).history(9)) == 3
