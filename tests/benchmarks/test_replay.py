"""Records of builds, their replays, and the projections to more workers."""

import json

import pytest

from benchmarks.__main__ import main
from benchmarks.commands.replay import figures
from benchmarks.replay.projection import dealt, makespan, project


@pytest.mark.parametrize(("workers", "expected"), [(1, 20), (2, 13), (3, 12), (128, 11)])
def test_the_projection_speeds_up_only_tasks(workers, expected):
    # 5 s outside any round. The first round waits 1 s; the second cannot beat its client's 2 s.
    rounds = [
        {"seconds": 7, "client_seconds": 0.5, "tasks": [3, 1, 1, 1]},
        {"seconds": 8, "client_seconds": 2, "tasks": [1] * 8},
    ]
    assert project(20, rounds, workers, ran_on=1) == expected


def test_tasks_are_dealt_as_their_needs_allow():
    tasks, needs = [4, 1, 2, 1, 3], [[], [], [0], [1], []]
    assert [makespan(tasks, workers, needs) for workers in (1, 2, 1000)] == [11, 6, 6]
    assert makespan(tasks, 1000) == 4


def test_a_replay_counts_its_chain_and_its_serial_time():
    clocks = {"client_seconds": 0.1, "scheduler_seconds": 1.5}
    rounds = [
        {"seconds": 7, "tasks": [4, 1, 2], "needs": [[], [], [0]], **clocks},
        {"seconds": 2, "tasks": [1] * 193, "needs": [[]] * 193, **clocks},
    ]
    row = figures(10, rounds, 128)
    assert (row["chain"], row["chain_share"]) == (7, 0.035)
    assert (row["serial"], row["speed_up"]) == (1, 20.1)
    assert row["projected"] == 9.5  # the second round cannot beat its scheduler


def test_a_projection_from_two_workers_keeps_only_their_waits():
    rounds = [{"seconds": 5, "client_seconds": 0.1, "tasks": [2, 2, 2, 2]}]
    assert [project(8, rounds, workers, ran_on=2) for workers in (2, 4, 1000)] == [8, 6, 6]


def test_an_even_round_does_not_hide_serial_time():
    rounds = [{"seconds": 4, "tasks": [2, 2, 4]}, {"seconds": 3, "tasks": [2, 2]}]
    assert dealt(rounds, 2) == 6


def test_a_record_is_replayed_only_by_the_code_that_made_it(last_table, capsys, tmp_path):
    stages = [row["Stage"] for row in last_table(f"record spin_tiny {tmp_path} --workers 1")]
    assert {"placing", "holes", "coverage"} < set(stages)
    rounds = json.loads((tmp_path / "rounds.json").read_text())
    (row,) = last_table(f"replay {tmp_path} --workers 16")
    assert row["All tasks, s"] == f"{sum(sum(each['tasks']) for each in rounds):,.1f}"

    rounds[0]["stage"] = "renamed"
    (tmp_path / "rounds.json").write_text(json.dumps(rounds))
    assert main(["replay", str(tmp_path), "--workers", "16"]) == 2
    assert "no longer gives the recorded rounds" in capsys.readouterr().err
