"""The ready runs in workflows/ build sound banks."""

import subprocess
import sys

import pytest
from run_slices import WORKFLOWS, slice_of

from tbank_dask import build, open_bank
from tbank_dask.files.run_file import read_run_file


@pytest.mark.parametrize("path", sorted(WORKFLOWS.glob("*.toml")), ids=lambda path: path.stem)
def test_a_slice_of_each_run_has_no_holes(path):
    settings = slice_of(path.stem, signals=500)
    bank = build(settings)
    assert len(bank) > 10
    assert bank.summary()["worst"] >= settings.min_match
    assert read_run_file(path)["output"] == str(path.with_suffix(".zarr"))


def test_the_python_example(tmp_path):
    command = [sys.executable, WORKFLOWS / "own_cluster.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(f"{len(open_bank(tmp_path / 'example.zarr'))} templates")
    assert (tmp_path / "example.hdf").is_file()
