"""Tasks that need the results of others in their round, and batches that are made on demand."""

import asyncio
import os
import signal
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
import real_processes as real
from distributed import Status, get_worker

from tbank_dask import Settings
from tbank_dask.cluster import backlog, dask_round
from tbank_dask.cluster.dask_runner import ClusterRunner, open_runner
from tbank_dask.cluster.resuming import resuming
from tbank_dask.errors import RunError
from tbank_dask.io.noise.load import load_noise
from tbank_dask.io.store.versions import Store
from tbank_dask.numerics.runner import InProcess

SETTINGS = Settings(**real.TINY, psd_model="Virgo")


class Tile(NamedTuple):
    number: int
    needs: tuple[int, ...] = ()


def tiles(count, colours=3):
    """Each needs up to four of earlier colours, in no order, and perhaps one of them twice."""
    random, size = np.random.default_rng(1), count // colours
    return [
        Tile(n, tuple(random.integers(n // size * size, size=n % 5)) if n >= size else ())
        for n in range(count)
    ]


def chain(count):
    return [Tile(n, (n - 1,) if n else ()) for n in range(count)]


def mix(_, tile, results=None):
    """Depends on each result, and on their order."""
    return hash((tile,)) if results is None else hash((tile.number, *results))


def bulky(*arguments):
    return np.zeros(100_000, np.uint8)


def await_file(path):
    deadline = time.monotonic() + 20
    while not path.exists():
        assert time.monotonic() < deadline, "the task that makes this file never ran"
        time.sleep(0.01)


def first_waits_for_last(folder, tile, results):
    if tile.number == 0:
        await_file(folder / "last")
    if tile.number < 0:
        (folder / "last").touch()
    return mix(None, tile, results)


def mishap_once(shared, tile, results):
    ticket, mishap = shared
    with suppress(FileNotFoundError):
        if tile.number == 25:
            Path(ticket).unlink()
            mishap()
    return mix(None, tile, results)


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def pause():
    worker = get_worker()
    worker.loop.add_callback(setattr, worker, "status", Status.paused)
    time.sleep(0.1)


def fail_first(_, tile, results):
    return 1 / tile.number


@pytest.fixture(scope="module")
def client():
    with open_runner(workers=2) as runner:
        yield runner.client


@pytest.fixture
def runner(client, monkeypatch):
    monkeypatch.setattr(dask_round, "PULSE_SECONDS", 0.05)
    monkeypatch.setattr(dask_round, "LEAST_WINDOW", 8)
    yield ClusterRunner(client)
    client.run(lambda dask_worker: setattr(dask_worker, "status", Status.running))
    client.wait_for_workers(2, timeout=real.GIVE_UP_SECONDS)


def known(client):
    """The states of the tiles' tasks on the scheduler."""

    def states(dask_scheduler):
        return [task.state for key, task in dask_scheduler.tasks.items() if key.startswith("tiles")]

    return client.run_on_scheduler(states)


def test_a_task_gets_what_it_needs_in_the_order_that_it_asks():
    work = [Tile(0), Tile(1), Tile(2, (1, 0, 1))]
    found = InProcess().map("tiles", lambda _, tile, results: (tile.number, results), None, work)
    assert found == [(0, []), (1, []), (2, [(1, []), (0, []), (1, [])])]


@pytest.mark.parametrize("work", [tiles(150), chain(40), [7, 8, Tile(2, (1, 0)), 9, Tile(4, (3,))]])
def test_a_cluster_gives_the_same_results_each_once_and_keeps_none(runner, work):
    arrivals = []
    found = runner.map("tiles", mix, None, work, lambda *pair: arrivals.append(pair))
    assert found == InProcess().map("tiles", mix, None, work)
    assert sorted(arrivals) == list(enumerate(found))
    real.until(lambda: not known(runner.client))


@pytest.mark.parametrize("need", [1, 2, -1])
def test_only_earlier_batches_can_be_needed(runner, need):
    for each, error in (InProcess(), ValueError), (runner, RunError):
        with pytest.raises(error, match="only earlier"):
            each.map("tiles", mix, None, [Tile(0), Tile(1, (need,)), Tile(2)])


def test_results_pass_between_workers_and_not_back_through_the_client(runner):
    runner.map("tiles", bulky, None, tiles(30))
    assert runner.tallies["tiles"].sent_bytes < 100_000


def test_the_scheduler_starts_a_task_without_waiting_for_the_client(runner, tmp_path):
    work = [Tile(1), Tile(-1, (0,))]
    last = tmp_path / "last"
    runner.map("tiles", first_waits_for_last, tmp_path, work, lambda *_: await_file(last))
    assert last.exists()


def test_many_windows_of_waiting_tasks_hold_up_none_that_is_ready(runner, tmp_path):
    work = [Tile(0), Tile(1), *(Tile(n, (0,)) for n in range(2, 60)), Tile(-1, (1,))]
    found = runner.map("tiles", first_waits_for_last, tmp_path, work)
    assert found == InProcess().map("tiles", mix, None, work)


def test_a_task_that_becomes_ready_does_not_pass_earlier_ones(runner):
    runner.client.submit(pause, pure=False).result()
    work = [*map(Tile, range(20)), *(Tile(20 + n, (n,)) for n in range(20))]
    starts = runner.map("tiles", lambda *_: time.monotonic(), None, work)
    assert max(starts[:20]) < min(starts[20:])


@pytest.mark.parametrize("work", [tiles(300), chain(200)])
def test_the_scheduler_never_holds_a_whole_round(runner, work, monkeypatch):
    monkeypatch.setattr(dask_round, "HELD_WINDOWS", 1)
    held = []
    runner.map("tiles", mix, None, work, lambda *_: held.append(len(known(runner.client))))
    assert backlog.LONGEST_CHAIN <= max(held) < len(work) / 3


@pytest.mark.parametrize("mishap", [die, pause])
def test_a_lost_or_paused_worker_changes_nothing(runner, tmp_path, mishap):
    (ticket := tmp_path / "ticket").touch()
    found = runner.map("tiles", mishap_once, (ticket, mishap), tiles(60))
    assert found == InProcess().map("tiles", mix, None, tiles(60)) and not ticket.exists()


def test_a_failure_ends_the_tasks_that_wait_for_it(runner):
    with pytest.raises(RunError, match="tiles stage failed with ZeroDivisionError"):
        runner.map("tiles", fail_first, None, chain(5))
    real.until(lambda: not known(runner.client))


@pytest.mark.parametrize("on_cluster", [False, True])
def test_a_stopped_round_resumes_from_kept_results(runner, tmp_path, on_cluster):
    store, work, noise = Store(tmp_path / "bank.zarr"), tiles(60), load_noise(SETTINGS)
    inner = runner if on_cluster else InProcess()
    for most in (15, 35):
        with pytest.raises(KeyboardInterrupt), resuming(inner, store, SETTINGS, noise) as keeping:
            keeping.map("tiles", mix, None, work, stop_at(most))
    with resuming(inner, store, SETTINGS, noise) as keeping:
        assert keeping.map("tiles", mix, None, work) == InProcess().map("tiles", mix, None, work)
    assert keeping.skipped == 35


def test_a_round_stopped_while_it_fetches_leaves_the_client_usable(runner, monkeypatch, tmp_path):
    gather, asked, paths = runner.client._gather_remote, [], [tmp_path, tmp_path / "go"]

    async def slow_gather(*arguments):
        asked.append(None)
        await asyncio.sleep(0.3)
        return await gather(*arguments)

    def stop(*_):
        paths[1].touch()  # the second task ends only now, so it has a fetch of its own
        real.until(lambda: len(asked) > 1)
        raise KeyboardInterrupt

    monkeypatch.setattr(runner.client, "_gather_remote", slow_gather)
    with pytest.raises(KeyboardInterrupt):
        runner.map("tiles", lambda _, path: real.until(path.exists), None, paths, stop)
    assert runner.map("tiles", max, 1, [0, 2]) == [1, 2]


def stop_at(most):
    arrivals = []

    def stop(index, _):
        arrivals.append(index)
        if len(arrivals) == most:
            raise KeyboardInterrupt

    return stop


class OnDemand(Sequence):
    def __init__(self, count):
        self.size, self.made = count, Counter()

    def __len__(self):
        return self.size

    def __getitem__(self, index):
        self.made[range(self.size)[index]] += 1
        return index


@pytest.mark.parametrize("on_cluster", [False, True])
def test_batches_are_made_once_and_only_as_their_turn_nears(runner, tmp_path, on_cluster):
    work, ahead = OnDemand(100), []
    inner, store = runner if on_cluster else InProcess(), Store(tmp_path / "bank.zarr")
    with resuming(inner, store, SETTINGS, load_noise(SETTINGS)) as keeping:
        found = keeping.map(
            "tiles", max, 0, work, lambda *_: ahead.append(len(work.made) - len(ahead))
        )
    assert found == list(range(100)) and set(work.made.values()) == {1} and max(ahead) <= 8
