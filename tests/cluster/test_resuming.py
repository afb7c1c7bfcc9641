"""A stopped build goes on from the work that it kept, and from no other."""

import json
import os
import signal
import uuid
from contextlib import ExitStack, suppress
from dataclasses import replace

import mishaps
import numpy as np
import pytest
import real_processes as real
from quick_commands import started, tbank
from stored_banks import assert_same_arrays, made_up_bank

import tbank_dask
from tbank_dask.cluster import libraries, worker_entry
from tbank_dask.cluster.resuming import build_key, resuming
from tbank_dask.errors import InputError
from tbank_dask.io.files.run_file import make_run
from tbank_dask.io.noise.load import load_noise
from tbank_dask.io.store import work
from tbank_dask.io.store.backends import LocalFiles
from tbank_dask.io.store.claims import ABANDONED_SECONDS
from tbank_dask.io.store.versions import Store
from tbank_dask.numerics.runner import InProcess
from tbank_dask.settings import Settings
from tbank_dask.watch.decision import tick

QUICK = {**real.TINY, "psd_model": "Virgo", "min_mass": 10}
SETTINGS = Settings(**QUICK)
NOISE = load_noise(SETTINGS)


def times(shared, batch):
    return np.full(2, shared * batch), batch


def plus(shared, batch):
    return np.full(2, shared + batch), batch


class Counting(InProcess):
    """Notes each task's batch, and is interrupted at the `stop`th task or the stage so named."""

    def __init__(self, stop=None):
        self.stop, self.ran = stop, []

    def map(self, stage, function, shared, batches, arrived=None):
        def counted(shared, batch):
            if self.stop in (len(self.ran), stage):
                raise KeyboardInterrupt
            self.ran.append(batch)
            return function(shared, batch)

        return super().map(stage, counted, shared, batches, arrived)


def attempt(store, stop=None, seed=0, rounds=(("lines", times, 10, range(5)),)):
    """The batches that had to be run, the results unless it was stopped, and what was said."""
    inner, results, said = Counting(stop), None, []
    settings = replace(SETTINGS, seed=seed)
    with (
        suppress(KeyboardInterrupt),
        resuming(inner, store, settings, NOISE, said.append) as runner,
    ):
        results = [[int(array[0]) for array, _ in runner.map(*each)] for each in rounds]
    return inner.ran, results, said


def folders(store):
    return [name for name in store._files.names("") if name.startswith(work.PREFIX)]


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path / "bank.zarr")


@pytest.fixture(scope="module")
def expected():
    return tbank_dask.build(SETTINGS)


@pytest.mark.parametrize("remote", [False, True])
def test_each_try_runs_only_what_is_left_and_the_last_clears_up(store, remote):
    store = Store(f"memory://{uuid.uuid4().hex}") if remote else store
    assert attempt(store, stop=2) == ([0, 1], None, [])
    assert attempt(store, stop=1)[0] == [2]
    assert (store.current(), store.versions()) == (None, [])
    with pytest.raises(InputError, match="There is no bank"):
        store.read()
    ran, results, [line] = attempt(store)
    assert (ran, results) == ([3, 4], [[0, 10, 20, 30, 40]]) and line.startswith("Resuming")
    assert not folders(store)


def test_a_short_build_writes_nothing(store, monkeypatch):
    monkeypatch.setattr(work, "WRITE_SECONDS", real.GIVE_UP_SECONDS)
    attempt(store)
    assert not os.path.exists(store.location)


@pytest.mark.parametrize(
    ("rounds", "ran"),
    [
        ([("repair", times, 10, [0, 1])], [0, 1]),
        ([("lines", plus, 10, [0, 1])], [0, 1]),
        ([("lines", times, 10, [7, 1])], [7]),
        ([("lines", times, 10, [0, 1]), ("lines", times, 20, [0, 1])], [0, 1]),
    ],
)
def test_a_result_serves_only_its_own_stage_function_batch_and_round(store, rounds, ran):
    attempt(store, stop=2)
    results = [[function(shared, b)[0][0] for b in bs] for _, function, shared, bs in rounds]
    assert attempt(store, rounds=rounds)[:2] == (ran, results)


def test_a_build_is_named_by_all_that_decides_it_and_no_more(monkeypatch):
    key = build_key(SETTINGS, NOISE)
    moved = replace(SETTINGS, psd_model=None, psd_file="copy.txt", max_templates=99)
    assert build_key(moved, replace(NOISE, name="copy.txt")) == key
    others = [
        build_key(replace(SETTINGS, min_match=0.96), NOISE),
        build_key(SETTINGS, replace(NOISE, psd=np.nextafter(NOISE.psd, 1))),
        build_key(SETTINGS, replace(NOISE, frequency=np.nextafter(NOISE.frequency, 0))),
    ]
    for name in ("numpy", "scipy", "lalsuite", "numba", "llvmlite", None):
        monkeypatch.setattr(libraries, "_version", {name: "0.1"}.get)
        monkeypatch.setattr(libraries, "HERE", libraries.installed())
        others.append(build_key(SETTINGS, NOISE))
    monkeypatch.setattr(worker_entry, "RELEASE", "9.9")
    assert len({key, *others, build_key(SETTINGS, NOISE)}) == len(others) + 2


@pytest.mark.parametrize("damage", [lambda b: b[:-1], lambda b: b[:-1] + b"\1", lambda b: b""])
def test_a_damaged_part_is_done_again(store, tmp_path, damage):
    attempt(store, stop=2)
    for part in tmp_path.rglob("*.part"):
        part.write_bytes(damage(part.read_bytes()))
    assert attempt(store) == ([0, 1, 2, 3, 4], [[0, 10, 20, 30, 40]], [])


def test_stale_work_is_not_used_does_not_pile_up_and_goes_with_the_next_success(store):
    for seed in range(6):
        assert attempt(store, stop=2, seed=seed)[0] == [0, 1]
    assert len(folders(store)) == 1 + work.SPARED
    assert attempt(store, seed=4)[0] == [2, 3, 4]
    assert not folders(store)


def test_a_running_builds_work_is_left_alone_however_long_it_runs(store, tmp_path, monkeypatch):
    monkeypatch.setattr(work, "WRITE_SECONDS", 0.01)
    with suppress(KeyboardInterrupt), resuming(InProcess(), store, SETTINGS, NOISE) as runner:
        runner.map("lines", times, 10, [0])
        [part] = real.until(lambda: list(tmp_path.rglob("*.part")))
        [claim] = part.parent.glob("*.claim")
        for path in (part, claim, part.parent):
            os.utime(path, (0, 0))
        monkeypatch.setattr(work, "RENEW_SECONDS", 0)
        real.until(lambda: claim.stat().st_mtime > ABANDONED_SECONDS)
        os.utime(part.parent, (0, 0))
        attempt(store, seed=1)
        store.add(made_up_bank())
        raise KeyboardInterrupt
    assert attempt(store)[0] == [1, 2, 3, 4]


def test_a_build_survives_its_twin_finishing_first(store):
    attempt(store, stop=2)
    with resuming(InProcess(), store, SETTINGS, NOISE) as runner:
        assert attempt(store)[0] == [2, 3, 4]
        assert [array[0] for array, _ in runner.map("lines", times, 10, range(3))] == [0, 10, 20]
    assert not folders(store)


def test_a_store_that_fails_for_a_while_is_named_once_and_loses_nothing(store, monkeypatch):
    said, refusals = [], []

    def refuse(*_):
        refusals.append(1)
        raise OSError("No space left")

    monkeypatch.setattr(work, "WRITE_SECONDS", 0.01)
    keeping = resuming(InProcess(), store, SETTINGS, NOISE, said.append)
    with suppress(KeyboardInterrupt), keeping as runner, monkeypatch.context() as patch:
        patch.setattr(LocalFiles, "replace", refuse)
        runner.map("lines", times, 10, range(3))
        real.until(lambda: len(refusals) > 2)
        raise KeyboardInterrupt
    assert len(said) == 1 and "No space left" in said[0]
    assert attempt(store)[0] == [3, 4]


def test_the_api_resumes(store, expected, monkeypatch, caplog):
    monkeypatch.setattr("tbank_dask.api.InProcess", lambda: Counting("coverage"))
    with pytest.raises(KeyboardInterrupt):
        tbank_dask.build(SETTINGS, output=store.location)
    monkeypatch.setattr("tbank_dask.api.InProcess", lambda: Counting("repair"))  # never reached
    assert_same_arrays(tbank_dask.build(SETTINGS, output=store.location), expected)
    assert "Resuming" in caplog.text and not folders(store)


def test_a_watchers_rebuild_resumes(store, expected):
    run = make_run({**QUICK, "output": store.location})
    with pytest.raises(KeyboardInterrupt):
        tick(run, Counting("coverage"))
    assert tick(run, Counting("repair")).figures["resumed_tasks"] > 2
    assert_same_arrays(store.read(), expected)
    assert not folders(store)


@pytest.mark.parametrize(
    ("ending", "code"),
    [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9), ("lost scheduler", 3)],
)
def test_the_same_command_goes_on_after_any_stop(store, tmp_path, expected, ending, code):
    build = "build", *real.flags(**QUICK), "-o", store.location
    (tmp_path / "hold-coverage").touch()
    env, cluster = real.environment(**real.spying(tmp_path)), ("--workers", 1)
    with ExitStack() as stack:
        if ending == "lost scheduler":
            scheduler, address = stack.enter_context(real.scheduler(tmp_path))
            stack.enter_context(real.worker(tmp_path, address, **real.spying(tmp_path)))
            cluster = "--scheduler", address
        prepare = mishaps.keep_work_at_once if ending == signal.SIGKILL else mishaps.heed_ctrl_c
        first = stack.enter_context(started(*build, *cluster, env=env, prepare=prepare))
        real.until(lambda: real.spied(tmp_path)["coverage"])
        if ending == signal.SIGKILL:
            real.until(lambda: list(tmp_path.rglob("*.part")))
        if ending == "lost scheduler":
            scheduler.kill()
        else:
            os.kill(first.process.pid, ending)
        ended, out, err = first.finish()
        assert (ended, out) == (code, "") and "Traceback" not in err
    assert store.current() is None
    ended, out, err = tbank("info", store.location, "--json")
    [stopped] = json.loads(out)["unfinished"]
    assert (ended, stopped["state"]) == (2, "stopped") and "A build stopped" in err
    assert ending == signal.SIGKILL or (stopped["stage"], stopped["tasks_done"]) == ("coverage", 0)

    for name in ("hold-coverage", "tasks"):
        (tmp_path / name).unlink()
    ended, out, err = tbank(*build, "--workers", 1, "--json", env=env)
    assert ended == 0 and err.count("Resuming") == 1 and "Resumed" in json.loads(out)["notes"][-1]
    if ending != signal.SIGKILL:  # which may lose the last moments' work
        assert real.spied(tmp_path).keys() == {"shared", "coverage"}
    assert_same_arrays(store.read(), expected)
    assert not folders(store)
