"""A fifth parameter needs only its declaration and a waveform."""

import h5py
import numpy as np
import pytest
import zarr
from reference import lined_curve

import tbank_dask
from tbank_dask import InputError, OwnModel, Settings

RUN = {"min_mass": 14, "max_mass": 16, "max_bh_spin_mag": 0.2, "f_low": 30, "f_upper": 256}


def strain(frequency, mass1, mass2, spin1z, spin2z, drag):
    """An inspiral to 1.5PN, with a made-up term that no mass or spin can stand in for."""
    total = mass1 + mass2
    eta, v = mass1 * mass2 / total**2, np.cbrt(np.pi * 4.925e-6 * total * frequency)
    spin = 38 * (mass1 * spin1z + mass2 * spin2z) / total
    series = 1 + (4.9 + 6.1 * eta) * v**2 + (spin - 16 * np.pi) * v**3
    phase = 3 / (128 * eta * v**5) * series + drag * np.sin(3 * np.log(frequency))
    return frequency ** (-7 / 6) * np.exp(-1j * phase)


MODEL = OwnModel("Dragged", strain, {"drag": (-1.0, 2.0)})


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("further") / "bank.zarr"
    tbank_dask.build(
        Settings(**RUN, own_model=MODEL, signals=500), noise=lined_curve(), output=path
    )
    return path


def whitened(rows):
    frequency, noise = np.arange(30.0625, 256, 0.125), lined_curve()
    found = (
        np.array([strain(frequency, *row) for row in rows])
        / np.interp(frequency, noise.frequency, noise.psd) ** 0.5
    )
    return (found / np.linalg.norm(found, axis=1, keepdims=True)).astype(np.complex64)


def test_the_bank_has_no_holes_by_brute_force(store):
    bank, rng = tbank_dask.open_bank(store), np.random.default_rng(0)
    unit = np.clip(rng.uniform(-0.5, 1.5, (150, 5)), 0, 1)  # half of each on its limits
    signals = [14, 14, -0.2, -0.2, -1] + unit * [2, 2, 0.4, 0.4, 3]
    signals[:, :2] = -np.sort(-signals[:, :2])
    rows = np.column_stack([bank.templates.parameters, bank.templates.drag])

    def fitting_factors(templates):
        return [np.abs(np.fft.fft(s * templates.conj(), 16384)).max() for s in whitened(signals)]

    assert min(fitting_factors(whitened(rows))) > 0.969
    assert np.ptp(rows[:, 4]) > 1.5 and rows[:, 4].min() >= -1 and rows[:, 4].max() <= 2
    assert min(fitting_factors(whitened(rows[::8] * [1, 1, 1, 1, 0]))) < 0.9


def test_the_store_and_the_exports_hold_the_column(store, tmp_path):
    bank = tbank_dask.open_bank(store)
    stored = zarr.open_group(store / "versions/1", mode="r")
    assert stored.attrs["format_version"] == 3 and bank.settings.own_model == MODEL
    np.testing.assert_array_equal(stored["templates/drag"], bank.templates.drag)
    assert np.ptp(stored["coverage/drag"]) > 2.9
    for name in ("bank.hdf", "bank.csv"):
        tbank_dask.export(store, tmp_path / name)
    with h5py.File(tmp_path / "bank.hdf") as file:
        np.testing.assert_array_equal(file["drag"], bank.templates.drag)
        assert "drag" in file.attrs["parameters"]
    listed = np.genfromtxt(tmp_path / "bank.csv", delimiter=",", names=True)
    np.testing.assert_array_equal(listed["drag"], bank.templates.drag)
    with pytest.raises(InputError, match=r"XML has no columns for this bank's drag.*HDF5"):
        tbank_dask.export(store, tmp_path / "bank.xml")


def test_a_later_check_needs_the_function_again(store, tmp_path):
    with pytest.raises(InputError, match=r"Dragged.*own_model"):
        tbank_dask.verify(store)
    matches = tmp_path / "matches.csv"
    assert tbank_dask.verify(store, own_model=MODEL, seed=1, match_file=matches).worst > 0.969
    rows = np.genfromtxt(matches, delimiter=",", names=True)
    assert np.corrcoef(rows["drag"], rows["template_drag"])[0, 1] > 0.5
