"""The comparison runs, and its meter, projection and goals are right. No speed is judged here."""

import json
import os
import subprocess
import sys
from collections import defaultdict
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from stored_banks import assert_same_arrays

from tbank_dask import InputError, Settings, build
from tbank_dask.cluster.progress import Tally
from tbank_dask.cluster.runner import InProcess
from tbank_dask.physics.noise import aligo
from tbank_dask.store.versions import Store

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"


@pytest.fixture
def module(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    return import_module


def test_the_cheap_parts_on_the_tiny_case(module, monkeypatch, capsys, tmp_path):
    # One recorded build stands in for all five, since most of each is its imports.
    programs = module("programs").Programs
    recorded = cache(programs.recorded)
    monkeypatch.setattr(programs, "recorded", lambda self, settings, _: recorded(self, settings, 1))
    monkeypatch.setattr(programs, "tbank", lambda self, settings: recorded(self, settings, 1)[0])
    for name in ("placing", "matching"):
        monkeypatch.setattr(module(name), "REPEATS", 1)
    path = tmp_path / "figures.json"
    arguments = ["--cases", "tiny", "--peers", "lal", "--json", str(path)]
    monkeypatch.setattr(sys, "argv", ["compare.py", *arguments])
    assert module("compare").main() == 0

    results, printed = json.loads(path.read_text()), capsys.readouterr().out
    ours, lal = results["banks"]
    count = len(build(module("cases").case_settings("tiny")))
    assert (ours["program"], ours["templates"], ours["below"]) == ("tbank", count, 0)
    # LAL's lattice covers the region only if it was given the same curve, band and masses.
    assert lal["program"] == "LAL" and lal["worst"] > 0.945
    assert 1 < lal["templates_ratio"] == lal["templates"] / count < 2
    assert f"| tiny | LAL |  | {lal['templates']} | {lal['below']} |" in printed
    assert [row["method"] for row in results["placing"] if "ratio" in row] == ["fitted", "variable"]
    assert [row["cutoff"] for row in results["matching"]] == ["fixed", "isco"]
    (scaling,) = results["scaling"]
    assert scaling["templates"] == count
    assert set(scaling["tasks"]) == {"seeds", "lines", "repair", "coverage"}
    assert "tbank_dask" in results["help"]["packages"]
    assert [row["Reached"] for row in results["goals"]] == ["yes"]


def test_a_missing_curve_is_refused_before_anything_runs(module, monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(sys, "argv", ["compare.py", "--curves", str(tmp_path)])
    with pytest.raises(SystemExit, match="2"):
        module("compare").main()
    printed = capsys.readouterr()
    assert "aligo_design_asd.txt" in printed.err and not printed.out


def test_each_case_says_which_curve_it_got(module, tmp_path):
    cases = module("cases")
    public, own = tmp_path / "H1_O3a_asd.txt", tmp_path / "own.txt"
    public.touch()
    own.touch()

    def noise(name, **source):
        return cases.describe(name, cases.case_settings(name, **source))["Noise"]

    assert noise("measured") == "aLIGO, built in, in place of H1_O3a_asd.txt"
    assert noise("measured", curves=tmp_path) == "H1_O3a_asd.txt"
    assert noise("thin", asd_file=own) == "own.txt, in place of aligo_design_asd.txt"
    assert noise("standard", asd_file=own) == "Virgo, built in"
    with pytest.raises(InputError, match="aligo_design_asd"):
        noise("thin", curves=tmp_path)


def test_the_meter_counts_a_grandchild_and_not_its_caller(module, tmp_path):
    meter = module("meter")
    _ballast = b"x" * 220_000_000
    child = [sys.executable, "-c", "print(len(b'x' * 100_000_000))"]
    parent = [sys.executable, "-c", f"import subprocess; subprocess.run({child})"]
    usage = meter.measure(parent, tmp_path)
    assert 100 < usage.peak_mb < 200
    assert usage.stdout == "100000000\n"
    with pytest.raises(meter.CommandFailed, match="ended with 1:\nno bank"):
        meter.measure([sys.executable, "-c", "raise SystemExit('no bank')"], tmp_path)


def test_a_peer_is_not_charged_for_waiting(module, tmp_path):
    meter, command = module("meter"), [sys.executable, "-S", "-c", "import time; time.sleep(0.5)"]
    ours, peer = meter.measure(command, tmp_path), meter.measure_peer(command, tmp_path)
    assert ours.seconds >= 0.5 and peer.seconds == peer.cpu_seconds


@pytest.mark.parametrize(
    ("at_first", "at_last", "named"),
    [("fftw", "fftw", "FFTW"), ("npfft", "fftw", None), ("fftw", "npfft", None)],
)
def test_pycbc_is_timed_only_on_a_fast_fft(module, monkeypatch, tmp_path, at_first, at_last, named):
    (tmp_path / "pycbc/fft").mkdir(parents=True)
    (tmp_path / "pycbc/__init__.py").touch()
    (tmp_path / "pycbc/fft/backend_support.py").write_text(
        f"import types; name = '{at_first}'\n"
        "def get_backend(): return types.ModuleType('pycbc.fft.' + name)"
    )
    (tmp_path / "program").write_text(
        f"import sys, pycbc.fft.backend_support as fft; fft.name = '{at_last}'\n"
        "open(sys.argv[1], 'w').close(); sys.exit(0)"
    )
    programs = module("programs")
    monkeypatch.setattr(programs, "installed", lambda name: tmp_path / name)
    arguments = "program", ["ran"], tmp_path, {"PYTHONPATH": str(tmp_path)}
    if named:
        assert programs.run_pycbc(*arguments)[1] == named
    else:
        with pytest.raises(programs.CommandFailed, match=r"npfft, which is slow.*libfftw3-dev"):
            programs.run_pycbc(*arguments)
    assert (tmp_path / "ran").exists() == (at_first == "fftw")


def test_a_peer_that_fails_gets_no_row_and_the_others_run(module, monkeypatch, tmp_path):
    spin, programs = module("spin_banks"), module("programs").Programs(tmp_path)

    def run_peer(peer, *_):
        if peer == "brute":
            raise spin.CommandFailed("slow FFT")
        return 6

    monkeypatch.setattr(programs, "tbank", lambda _: 2)
    monkeypatch.setattr(spin, "run_peer", run_peer)
    monkeypatch.setattr(
        spin, "judged", lambda _, name, n: {"program": name, **dict.fromkeys(spin.COMPARED, n)}
    )
    rows, peers = [], ["sbank", "brute", "manifold"]
    with pytest.raises(spin.CommandFailed, match="slow FFT"):
        rows += spin.rows(spin.Job("spin_bbh", None, programs, peers, 2, None, "", 1))
    ratios = {row["program"]: row.get("seconds_ratio") for row in rows}
    assert ratios == {"tbank": None, "sbank": 3, "manifold": 3}


# A tree whose banks have `size` templates, and whose `verify` finds a hole in any but its own.
STAND_IN_TREE = """
import json, os, pathlib, sys
size, (command, first, second, *_) = {size}, sys.argv[1:]
if command == "build":
    kernel = pathlib.Path(os.environ["NUMBA_CACHE_DIR"], "kernel.nbc")
    kernel.exists() or kernel.touch()
elif command == "export":
    pathlib.Path(second).write_text(str(size))
else:
    count = int(pathlib.Path(first).read_text())
    print(json.dumps(dict(templates=count, below=int(count != size), signals=9, worst=0.9)))
    sys.exit(count != size)
"""


def test_a_revision_and_this_tree_each_run_their_own_code(module, monkeypatch, capsys, tmp_path):
    repository, kept, path = tmp_path / "repository", tmp_path / "kept", tmp_path / "figures.json"
    (package := repository / "tbank_dask").mkdir(parents=True)
    (package / "__init__.py").touch()
    (package / "__main__.py").write_text(STAND_IN_TREE.format(size=100))
    git = ["git", "-c", "user.name=A", "-c", "user.email=a@example.org"]
    for words in ("init -q", "add .", "commit -qm first"):
        env = {**os.environ, "GIT_CONFIG_GLOBAL": os.devnull}
        subprocess.run([*git, *words.split()], cwd=repository, env=env, check=True)
    (package / "__main__.py").write_text(STAND_IN_TREE.format(size=80))
    monkeypatch.setattr(module("revisions"), "REPOSITORY", repository)
    monkeypatch.setattr(module("compare"), "help_figures", lambda _: {})
    words = f"--measures revisions --cases spin_bns spin_bbh --keep {kept} --json {path} --revision"

    monkeypatch.setattr(sys, "argv", ["compare.py", *words.split(), "unknown"])
    with pytest.raises(SystemExit, match="2"):
        module("compare").main()
    assert "unknown" in capsys.readouterr().err
    monkeypatch.setattr(sys, "argv", ["compare.py", *words.split(), "HEAD"])
    assert module("compare").main() == 0

    rows = json.loads(path.read_text())["revisions"]
    assert [(row["templates"], row["below"]) for row in rows] == [(100, 1), (80, 0)] * 2
    assert [row.get("templates_ratio") for row in rows] == [None, 0.8] * 2
    assert ["compiling" in row for row in rows] == [True, True, False, False]
    assert (kept / "spin_bbh-this.hdf").read_text() == "80"
    assert (kept / f"spin_bbh-{rows[0]['tree']}.hdf").read_text() == "100"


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


def test_the_goals_on_many_workers(module):
    results = {
        "replay": [{"case": "o4", "chain_share": 0.011, "speed_up": 70}],
        "verifying": [{"case": "o4", "worst": 0.9695, "speed_up": 1.6}],
        "revisions": [{"case": "o4_tenth", "tree": "this", "cpu_seconds_ratio": 0.5}],
    }
    assert [(row["Measured"], row["Reached"]) for row in module("goals").goal_rows(results)] == [
        ("1.10%", "no"),
        ("70×", "yes"),
        ("0.9695", "yes"),
        ("1.60×", "no"),
        ("0.50", "yes"),
    ]


def test_each_goal_is_judged_by_its_own_case(module):
    scaling = {"microseconds": 100, "stage_microseconds": 50, "peak_mb": 2100, "speed_up": 1.7}
    results = {
        "banks": [
            {"case": "small", "program": "PyCBC", "seconds_ratio": 99, "peak_mb_ratio": 1},
            {"case": "standard", "program": "PyCBC", "seconds_ratio": 39, "peak_mb_ratio": 11},
        ],
        "placing": [{"case": "large", "method": "fitted", "ratio": 3.5}],
        "matching": [
            {"case": "measured", "cutoff": cutoff, "ratio": 6000} for cutoff in ("fixed", "isco")
        ],
        "scaling": [
            {**scaling, "case": "standard", "microseconds": 200},
            {**scaling, "case": "subsolar"},
        ],
        "help": {"seconds": 0.1, "packages": ["numpy", "scipy"]},
    }
    assert [(row["Measured"], row["Reached"]) for row in module("goals").goal_rows(results)] == [
        ("39×", "no"),
        ("1/11.0", "yes"),
        ("3.50×", "no"),
        ("6,000×", "no"),
        ("6,000×", "yes"),
        ("0.50× (1.00× in the stages alone)", "yes"),
        ("2,100 MB", "no"),
        ("1.70×", "yes"),
        ("imports scipy; 0.10 s", "no"),
    ]


def test_a_projection_from_two_workers_keeps_only_their_waits(module):
    rounds = [{"seconds": 5, "client_seconds": 0.1, "tasks": [2, 2, 2, 2]}]
    project = module("scaling").project
    assert [project(8, rounds, workers, ran_on=2) for workers in (2, 4, 1000)] == [8, 6, 6]


def test_an_even_round_does_not_hide_serial_time(module):
    rounds = [{"seconds": 4, "tasks": [2, 2, 4]}, {"seconds": 3, "tasks": [2, 2]}]
    assert module("spin_scaling").serial_share(8, rounds) == 0.25


def test_the_cheap_parts_with_spin(module, monkeypatch, tmp_path):
    programs = module("programs").Programs
    recorded = programs.recorded
    monkeypatch.setattr(programs, "_build", programs._build_once)
    monkeypatch.setattr(programs, "recorded", lambda self, settings, _: recorded(self, settings, 1))
    monkeypatch.setattr(programs, "tbank", lambda self, settings: recorded(self, settings, 1)[0])
    monkeypatch.setattr(module("spin_matching"), "REPEATS", 1)
    path = tmp_path / "figures.json"
    measures = ["--measures", "banks", "spin", "spin_matching", "stages", "spreading"]
    arguments = [*measures, "--cases", "spin_tiny", "--json", str(path), "--peers"]
    monkeypatch.setattr(sys, "argv", ["compare.py", *arguments])
    assert module("compare").main() == 0

    results = json.loads(path.read_text())
    assert "banks" not in results
    (bank,), (matching,), (spread,) = (results[k] for k in ("spin", "spin_matching", "spreading"))
    assert bank["templates"] == matching["templates"] == spread["templates"]
    assert bank["worst"] > 0.969 and len(bank["shares_below"]) == 3
    stages = {row["stage"]: row for row in results["stages"]}
    # A task of the check makes each signal on both sets of nodes, and each template on one or both.
    check = stages["coverage"]
    assert check["signals"] >= 3 * 200
    for_templates = (check["waveforms"] * bank["templates"] - 2 * check["signals"]) / check["tasks"]
    assert bank["templates"] < for_templates < 2 * bank["templates"] + 0.5
    assert stages["lines"]["waveforms"] > 1 and stages["lines"]["received_mb"] > 0
    assert 0 < stages["all"]["matching_share"] < 1 - stages["all"]["shares"]["LAL"] < 1
    assert spread["candidates"]["on 64 nodes"] > spread["candidates"]["on 256 nodes"] >= 1


def test_the_whole_of_o4_runs_only_when_named(module, monkeypatch, capsys):
    compare = module("compare")
    assert not any("o4" in each.cases + each.goal_cases for each in compare.MEASURES.values())
    monkeypatch.setattr(sys, "argv", ["compare.py", "--measures", "spin", "--cases", "o4"])
    with pytest.raises(SystemExit, match="2"):
        compare.main()
    assert "None of these measures takes the case o4" in capsys.readouterr().err


def test_the_goals_with_spin(module):
    ours = {"program": "tbank", "min_match": 0.97}
    spread = {"worst": 0.968, "peak_mb": 900, "serial_share": 0.04, "cpu_milliseconds": 10}
    results = {
        "spin": [
            {**ours, "case": "spin_bns", "templates": 900, "worst": 0.968},
            {**ours, "case": "spin_nsbh", "templates": 2150, "worst": 0.9695},
            {"case": "spin_nsbh", "program": "sbank", "seconds_ratio": 24, "cpu_milliseconds": 130},
            {"case": "spin_bbh", "program": "pycbc_brute_bank", "seconds_ratio": 9},
        ],
        "spin_matching": [{"case": "spin_bbh", "ratio": 1200, "difference": 0.002}],
        "spreading": [{**spread, "case": "o4_tenth", "speed_up": 1.9}],
    }
    assert [(row["Measured"], row["Reached"]) for row in module("goals").goal_rows(results)] == [
        ("900, worst 0.9680", "no"),
        ("2,150, worst 0.9695", "yes"),
        ("24.0×", "no"),
        ("9.0×", "yes"),
        ("1,200×", "yes"),
        ("0.00200", "no"),
        ("1/13.0", "yes"),
        ("900 MB", "yes"),
        ("4.0%", "no"),
        ("1.90×", "yes"),
    ]


def test_the_sweep_goes_on_after_a_failure(module, monkeypatch, capsys, tmp_path):
    curves, runs = tmp_path / "curves", tmp_path / "runs"
    curves.mkdir()
    (curves / "a.txt").write_text("no curve\n")
    frequency = np.geomspace(5, 4096, 500)
    np.savetxt(curves / "b.txt", np.column_stack([frequency, aligo(frequency)]))
    options = ["--seeds", "2", "--sizes", "20", "60", "--signals", "100", "--workers", "1"]
    monkeypatch.setattr(sys, "argv", ["sweep.py", str(runs), "--curves", str(curves), *options])
    assert module("sweep").main() == 1

    failed, passed, total = capsys.readouterr().out.splitlines()
    assert failed.startswith("seed000 FAIL InputError") and "a.txt" in failed
    assert passed.startswith("seed001 pass IMRPhenomD, b.txt") and total == "1 of 2 passed."
    run = runs / "seed001"
    assert 20 <= json.loads((run / "result.json").read_text())["estimate"] <= 60
    assert Settings(**json.loads((run / "settings.json").read_text())).psd_file
    frequency, asd = np.loadtxt(run / "asd.txt").T
    np.testing.assert_allclose(asd**2, aligo(frequency), rtol=1e-3)
    assert (run / "bank.hdf").is_file()


def test_the_made_up_huge_bank_is_like_a_build_s(module, monkeypatch):
    monkeypatch.setattr("tbank_dask.arrays.BLOCK_ROWS", 700)
    bank = module("huge_bank").made_up_bank(3000)
    templates = bank.templates
    assert len(bank) == 3000 and (np.diff(templates.tau0) >= 0).all()
    assert bank.settings.region.contains(np.column_stack([templates.tau0, templates.tau3])).all()
    assert templates.further == ["lambda1", "lambda2"]
    assert templates.f_lower.min() == bank.settings.f_low < templates.f_lower.max()
