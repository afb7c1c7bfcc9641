"""The meter counts what it should, and a peer runs at its best."""

import sys

import pytest

from benchmarks import meter
from benchmarks.peers import inputs


def test_the_meter_counts_a_grandchild_and_not_its_caller(tmp_path):
    _ballast = b"x" * 220_000_000
    child = [sys.executable, "-c", "print(len(b'x' * 100_000_000))"]
    parent = [sys.executable, "-c", f"import subprocess; subprocess.run({child})"]
    usage = meter.measure(parent, tmp_path)
    assert 100 < usage.peak_mb < 200
    assert usage.stdout == "100000000\n"
    with pytest.raises(meter.CommandFailed, match="ended with 1:\nno bank"):
        meter.measure([sys.executable, "-c", "raise SystemExit('no bank')"], tmp_path)


def test_a_crash_is_no_verdict_and_a_hang_is_stopped(tmp_path):
    with pytest.raises(meter.CommandFailed, match="ZeroDivisionError"):
        meter.measure([sys.executable, "-c", "1 / 0"], tmp_path, codes=(0, 1))
    with pytest.raises(meter.CommandFailed, match="stopped after"):
        meter.measure(["sleep", 60], tmp_path, timeout=0.1)


def test_a_peer_is_not_charged_for_waiting(tmp_path):
    command = [sys.executable, "-S", "-c", "import time; time.sleep(0.5)"]
    ours, peer = meter.measure(command, tmp_path), meter.measure_peer(command, tmp_path)
    assert ours.seconds >= 0.5 and peer.seconds == peer.cpu_seconds


@pytest.mark.parametrize(
    ("at_first", "at_last", "named"),
    [("fftw", "fftw", "FFTW"), ("npfft", "fftw", None), ("fftw", "npfft", None)],
)
def test_pycbc_is_timed_only_on_a_fast_fft(monkeypatch, tmp_path, at_first, at_last, named):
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
    monkeypatch.setattr(inputs, "installed", lambda name: tmp_path / name)
    arguments = "program", ["ran"], tmp_path, {"PYTHONPATH": str(tmp_path)}
    if named:
        assert inputs.run_pycbc(*arguments)[1] == named
    else:
        with pytest.raises(meter.CommandFailed, match=r"npfft, which is slow.*libfftw3-dev"):
            inputs.run_pycbc(*arguments)
    assert (tmp_path / "ran").exists() == (at_first == "fftw")
