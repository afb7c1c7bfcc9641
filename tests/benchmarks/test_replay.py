"""Records of builds, their replays, and the projections to more workers."""

import json
import sys
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import pytest
from stored_banks import assert_same_arrays

from tbank_dask.cluster.progress import Tally
from tbank_dask.io.store.versions import Store
from tbank_dask.numerics.runner import InProcess


@pytest.mark.parametrize(("workers", "expected"), [(1, 20), (2, 13), (3, 12), (128, 11)])
def test_the_projection_speeds_up_only_tasks(module, workers, expected):
    # 5 s outside any round. The first round waits 1 s; the second cannot beat its client's 2 s.
    rounds = [
        {"seconds": 7, "client_seconds": 0.5, "tasks": [3, 1, 1, 1]},
        {"seconds": 8, "client_seconds": 2, "tasks": [1] * 8},
    ]
    assert module("scaling").project(20, rounds, workers) == expected


def test_tasks_are_dealt_as_their_needs_allow(module):
    tasks, needs = [4, 1, 2, 1, 3], [[], [], [0], [1], []]
    makespan = module("scaling").makespan
    assert [makespan(tasks, workers, needs) for workers in (1, 2, 1000)] == [11, 6, 6]
    assert makespan(tasks, 1000) == 4


def test_a_replay_counts_its_chain_and_its_serial_time(module):
    clocks = {"client_seconds": 0.1, "scheduler_seconds": 1.5}
    rounds = [
        {"seconds": 7, "tasks": [4, 1, 2], "needs": [[], [], [0]], **clocks},
        {"seconds": 2, "tasks": [1] * 193, "needs": [[]] * 193, **clocks},
    ]
    row = module("replay").figures(10, rounds)
    assert (row["chain"], row["chain_share"]) == (7, 0.035)
    assert (row["serial"], row["dealt"], row["overhead"], row["speed_up"]) == (1, 8, 1, 20.1)
    assert row["projected"] == 9.5  # the second round cannot beat its scheduler


def test_a_kept_record_is_replayed_and_checked_with_no_new_build(module, monkeypatch, tmp_path):
    def run(words):
        words = f"--cases tiny --keep {kept} --json {path} --verify-signals 50 --measures {words}"
        monkeypatch.setattr(sys, "argv", ["compare.py", *words.split()])
        return module("compare").main(), json.loads(path.read_text())

    kept, path = tmp_path / "kept", tmp_path / "figures.json"
    kept.mkdir()
    monkeypatch.setattr(module("replay"), "WORKERS", 16)
    monkeypatch.setattr(module("compare"), "help_figures", lambda _: {})
    code, results = run("replay --reuse")
    assert code == 1 and "holds no record" in results["failures"][0]

    [first] = run("replay")[1]["replay"]
    record = Path(first["record"])
    [replayed] = kept.glob("replay-*/bank.zarr")
    assert_same_arrays(Store(replayed).read(), bank := Store(record / "bank.zarr").read())
    rounds = json.loads((record / "rounds.json").read_text())
    assert (first["client"], first["rounds"]) == ("pipeline", len(rounds))

    rounds[0]["stage"] = "renamed"
    (record / "rounds.json").write_text(json.dumps(rounds))
    code, results = run("replay verifying --reuse")
    [second], [check] = results["replay"], results["verifying"]
    assert (code, second["client"], list(kept.glob("tbank-*"))) == (0, "stand-in", [record])
    assert (second["task_seconds"], second["chain"]) == (first["task_seconds"], first["chain"])
    assert check["templates"] == len(bank) and check["signals"] >= 50 and check["worst"] > 0.949


def test_a_record_has_each_tasks_needs_and_sizes(module):
    class Tile(NamedTuple):
        size: int
        needs: tuple[int, ...]

    def task(_, tile, results):
        return bytes(tile.size + sum(map(len, results)))

    runner, rounds = InProcess(), []
    runner.tallies = defaultdict(Tally)
    recorder = module("recorded_build").Recorder(runner, rounds, False, None)
    found = recorder.map("tiles", task, None, [Tile(1000, ()), Tile(2000, (0,))])
    assert list(map(len, found)) == [1000, 3000] and rounds[0]["needs"] == [[], [0]]
    assert rounds[0]["received"] == pytest.approx([1000, 3000], abs=30)
    assert module("spin_scaling").totals(rounds, 1).keys().isdisjoint({"waveforms", "shares"})


def test_a_projection_from_two_workers_keeps_only_their_waits(module):
    rounds = [{"seconds": 5, "client_seconds": 0.1, "tasks": [2, 2, 2, 2]}]
    project = module("scaling").project
    assert [project(8, rounds, workers, ran_on=2) for workers in (2, 4, 1000)] == [8, 6, 6]


def test_an_even_round_does_not_hide_serial_time(module):
    rounds = [{"seconds": 4, "tasks": [2, 2, 4]}, {"seconds": 3, "tasks": [2, 2]}]
    assert module("spin_scaling").serial_share(8, rounds) == 0.25
