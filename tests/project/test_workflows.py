"""The ready runs in workflows/ build sound banks."""

import subprocess
import sys
from pathlib import Path

import pytest

from tbank_dask import build, open_bank, read_settings
from tbank_dask.files.run_file import read_run_file

WORKFLOWS = Path(__file__).parents[2] / "workflows"
# A slice of chirp mass keeps each run's curve, band and borders, and takes a moment.
SLICES = {
    "standard": (4, 5),
    "binary_neutron_stars": (1.2, 1.23),
    "neutron_star_black_hole": (3.9, 4),
    "early_warning": (1.2, 1.21),
    "subsolar": (0.4, 0.4005),
    "binary_black_holes": (45, 60),
    "spinning_neutron_stars": (1.2, 1.2005),
    "spinning_neutron_star_black_hole": (4.35, 4.4),
    "o4": (1.2, 1.2001),
}


@pytest.mark.parametrize("path", sorted(WORKFLOWS.glob("*.toml")), ids=lambda path: path.stem)
def test_a_slice_of_each_run_has_no_holes(path):
    low, high = SLICES[path.stem]
    settings = read_settings(path, min_chirp_mass=low, max_chirp_mass=high, signals=500)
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
