"""The meter counts what it should, and a peer or a revision runs at its best."""

import json
import os
import subprocess
import sys

import pytest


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


@pytest.mark.parametrize("measure", ["revisions", "together"])
def test_each_tree_runs_its_own_code(measure, module, monkeypatch, capsys, tmp_path):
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
    words = f"--measures {measure} --cases spin_bns spin_bbh --keep {kept} --json {path} --revision"

    monkeypatch.setattr(sys, "argv", ["compare.py", *words.split(), "unknown"])
    with pytest.raises(SystemExit, match="2"):
        module("compare").main()
    assert "unknown" in capsys.readouterr().err
    monkeypatch.setattr(sys, "argv", ["compare.py", *words.split(), "HEAD"])
    assert module("compare").main() == 0

    rows = json.loads(path.read_text())[measure]
    assert [(row["templates"], row["below"]) for row in rows] == [(100, 1), (80, 0)] * 2
    assert [row.get("templates_ratio") for row in rows] == [None, 0.8] * 2
    assert ["compiling" in row for row in rows] == [True, True, False, False]
    assert (kept / "spin_bbh-this.hdf").read_text() == "80"
    assert (kept / f"spin_bbh-{rows[0]['tree']}.hdf").read_text() == "100"
