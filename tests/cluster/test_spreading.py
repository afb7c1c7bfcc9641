"""How a round's tasks reach real workers: in order, evenly, and never for good to a paused one."""

import os
import time
from pathlib import Path
from typing import NamedTuple

import dask
import numpy as np
import pytest
import real_processes as real
from distributed import Status

from tbank_dask.cluster import dask_round
from tbank_dask.cluster.dask_runner import ClusterRunner, open_runner
from tbank_dask.cluster.progress import Progress
from tbank_dask.errors import RunError


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A stock scheduler, less the work stealing that mends a bad start late and by chance."""
    folder = tmp_path_factory.mktemp("cluster")
    options = {"DASK_DISTRIBUTED__SCHEDULER__WORK_STEALING": False}
    with (
        real.scheduler(folder, **options) as (_, address),
        real.worker(folder, address),
        real.worker(folder, address),
        open_runner(address) as runner,
    ):
        runner.client.wait_for_workers(2, timeout=real.GIVE_UP_SECONDS)
        yield runner.client


@pytest.fixture
def runner(cluster, monkeypatch):
    monkeypatch.setattr(dask_round, "PULSE_SECONDS", 0.05)
    yield ClusterRunner(cluster)
    set_status(cluster, Status.running, list(cluster.nthreads()))


def set_status(client, status, workers):
    def change(dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = False  # or it would undo this
        dask_worker.status = status

    def seen(dask_scheduler):
        return all(dask_scheduler.workers[worker].status == status for worker in workers)

    client.run(change, workers=workers)
    real.until(lambda: client.run_on_scheduler(seen))


def meeting():
    """A task that ends only once two workers have each started one. It travels by value."""

    def meet(folder, _):
        Path(folder, str(os.getpid())).touch()
        deadline = time.monotonic() + 20
        while len(os.listdir(folder)) < 2 and time.monotonic() < deadline:
            time.sleep(0.01)
        return os.getpid()

    return meet


def test_even_two_tasks_go_to_two_workers(runner, tmp_path):
    assert len(set(runner.map("lines", meeting(), str(tmp_path), range(2)))) == 2


def test_a_worker_that_comes_late_is_used(runner, tmp_path):
    late = [min(runner.client.nthreads())]
    set_status(runner.client, Status.paused, late)
    meet = meeting()
    pids = runner.map(
        "lines",
        lambda folder, index: meet(folder, index) if index else None,
        str(tmp_path),
        range(4),
        lambda index, _: index or set_status(runner.client, Status.running, late),
    )
    assert len(set(pids[1:])) == 2


def test_tasks_start_in_the_order_given_and_leave_the_cluster_as_they_end(runner, monkeypatch):
    monkeypatch.setattr(dask_round, "LEAST_WINDOW", 20)
    set_status(runner.client, Status.paused, [min(runner.client.nthreads())])
    held = []

    def count(*_):
        tasks = runner.client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.tasks))
        held.append(sum(key.startswith("holes") for key in tasks))

    starts = runner.map("holes", lambda *_: time.monotonic(), None, range(60), count)
    assert starts == sorted(starts)
    assert len(held) == 60 and 5 < max(held) <= 30


def test_a_stage_is_tallied(runner):
    def task(shared, batch):
        time.sleep(0.02)
        return batch[:1000].copy()

    shared = np.zeros(50_000)
    for _ in range(2):
        runner.map("repair", task, shared, [np.zeros(10_000)] * 3)
    tally = runner.tallies["repair"]
    assert (tally.rounds, tally.tasks) == (2, 6)
    assert tally.sent_bytes == pytest.approx(8 * (50_000 + 6 * 10_000), rel=0.02)
    assert tally.received_bytes == pytest.approx(8 * 6 * 1000, rel=0.05)
    assert tally.task_seconds >= 0.12 and tally.task_cpu_seconds < tally.task_seconds - 0.1


def test_progress_counts_cost_and_not_tasks(capsys):
    class Batch(NamedTuple):
        cost: float

    for costs, shown in ([6, 1, 1], " 75%"), ([0, 0, 0], " 33%"):
        bar = Progress("lattice", list(map(Batch, costs)))
        bar.advance(0), bar.refresh(), bar.close()
        screen = capsys.readouterr().err
        assert shown in screen and "1/3 tasks" in screen and "left" in screen


def test_workers_that_stay_paused_end_the_run(runner):
    set_status(runner.client, Status.paused, list(runner.client.nthreads()))
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "1s"}),
        pytest.raises(RunError, match=r"paused for 1 s.*--memory-limit"),
    ):
        runner.map("seeds", max, 0, range(3))


def test_a_paused_worker_may_finish_its_task_and_gives_up_the_rest(runner):
    def pause(doomed, seconds):
        from distributed import get_worker

        if doomed in (None, os.getpid()):
            worker = get_worker()
            worker.memory_manager.memory_pause_fraction = False
            worker.loop.add_callback(setattr, worker, "status", Status.paused)
        time.sleep(seconds)
        return os.getpid()

    doomed = min(runner.client.run(os.getpid).values())
    assert runner.map("lines", pause, doomed, [0.2] * 4).count(doomed) <= 1

    with dask.config.set({"distributed.comm.timeouts.connect": "1s"}):
        runner.map("lines", pause, None, [1.5])
