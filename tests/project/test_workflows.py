"""The ready runs in workflows/ build sound banks."""

import runpy
import subprocess
import sys

import h5py
import numpy as np
import pytest
from pycbc.conversions import tau0_from_mass1_mass2
from pycbc.pnutils import frequency_to_velocity
from pycbc.waveform import get_fd_waveform
from run_slices import WORKFLOWS, slice_of

from tbank_dask import build, open_bank
from tbank_dask.io.files.run_file import read_run_file


@pytest.mark.parametrize("path", sorted(WORKFLOWS.glob("*.toml")), ids=lambda path: path.stem)
def test_a_slice_of_each_run_meets_its_goal(path):
    settings = slice_of(path.stem, signals=500)
    bank = build(settings)
    summary = bank.summary()
    assert summary["filters"] > 10 and summary["passed"]
    assert summary["worst"] >= settings.min_match or settings.filter
    assert read_run_file(path)["output"] == str(path.with_suffix(".zarr"))


def test_the_python_example(tmp_path):
    command = [sys.executable, WORKFLOWS / "own_cluster.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(f"{len(open_bank(tmp_path / 'example.zarr'))} templates")
    assert (tmp_path / "example.hdf").is_file()


def test_the_example_of_an_own_model(tmp_path):
    """Its function lives in the script, so the workers can get it only with their tasks."""
    command = [sys.executable, WORKFLOWS / "own_model.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    bank = open_bank(tmp_path / "dipole.zarr")
    assert done.stdout.startswith(f"{len(bank)} templates")
    assert float(done.stdout.split()[-1]) > 0.969
    with h5py.File(tmp_path / "dipole.hdf") as file:
        dipole = file["dipole"][:]
    assert -1e-3 <= dipole.min() < -5e-4 and 5e-4 < dipole.max() <= 1e-3


def test_that_model_is_pycbc_s_taylor_f2_with_a_term_in_the_phase():
    strain = runpy.run_path(WORKFLOWS / "own_model.py")["strain"]
    binary = {"mass1": 5.2, "mass2": 5.0, "spin1z": 0.05, "spin2z": -0.02}
    plus, _ = get_fd_waveform(approximant="TaylorF2", delta_f=1, f_lower=30, **binary)
    frequency, plain = np.arange(30.0, 400), plus.numpy()[30:400]
    np.testing.assert_allclose(strain(frequency, **binary, dipole=0), plain, rtol=1e-6)
    added = np.unwrap(np.angle(plain / strain(frequency, **binary, dipole=1e-4)))
    leading = 6 / 5 * np.pi * frequency * tau0_from_mass1_mass2(5.2, 5.0, frequency)
    v = frequency_to_velocity(frequency, 10.2)
    np.testing.assert_allclose(added, leading * 1e-4 / v**2, rtol=1e-2)
