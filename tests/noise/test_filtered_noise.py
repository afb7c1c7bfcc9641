"""Filtered noise is refused, and no real detector's noise is taken for it."""

import h5py
import numpy as np
import pytest
from made_strain import RATE, strain, write_gwosc
from real_processes import CURVES
from scipy import signal

from tbank_dask import InputError, Settings, build
from tbank_dask.io.noise import models
from tbank_dask.io.noise.load import load_noise, noise_from
from tbank_dask.physics.noise import NoiseCurve, aligo

SAMPLES = strain(64)
HANFORD = CURVES.parent / "strain/H-H1_LOSC_4_V2-1126259446-32.hdf5"
BANDS = [(10.25, 30), (27, 45), (20, 120), (20, 300), (20, 700), (15, 1024), (40, 2000)]


def run(**keys):
    return Settings(**{"min_mass": 8, "max_mass": 12, "f_low": 20, "f_upper": 400} | keys)


@pytest.fixture
def curve(tmp_path):
    def curve(samples, rate=RATE, **keys):
        return load_noise(run(strain_file=write_gwosc(tmp_path / "a", samples, rate=rate), **keys))

    return curve


def filtered(kind, corner, order=8, apply=signal.sosfiltfilt, samples=SAMPLES, rate=RATE):
    return apply(signal.butter(order, corner, kind, fs=rate, output="sos"), samples)


@pytest.mark.parametrize(("order", "apply"), [(4, signal.sosfilt), (8, signal.sosfiltfilt)])
@pytest.mark.parametrize(("kind", "corner"), [("high", 25), ("high", 60), ("low", 250)])
def test_a_roll_off_in_the_band_is_refused_with_a_band_that_is_clear_of_it(
    curve, kind, corner, order, apply
):
    samples = filtered(kind, corner, order, apply)
    with pytest.raises(InputError, match=f"{kind}-pass filtered") as refusal:
        curve(samples)
    *_, key, edge, _, _ = str(refusal.value).split()
    band = {key[2:].replace("-", "_"): float(edge)}
    assert (curve(samples, **band).psd / curve(SAMPLES, **band).psd).min() > 0.4


@pytest.mark.parametrize("f_upper", [300, 1024])
@pytest.mark.parametrize("measured", [False, True])
def test_a_gentle_low_pass_is_refused(curve, measured, f_upper):
    samples = strain(32, rate=4096)
    if measured:
        if not HANFORD.exists():
            pytest.skip("the measured strain is not here")
        with h5py.File(HANFORD) as file:
            samples = file["strain/Strain"][:]
    curve(samples, 4096, f_upper=f_upper)
    with pytest.raises(InputError, match="low-pass filtered"):
        curve(filtered("low", 150, 2, signal.sosfilt, samples, 4096), 4096, f_upper=f_upper)


@pytest.mark.parametrize("scale", [1, 1e42])
@pytest.mark.parametrize(("kind", "corner", "order"), [("high", 25, 8), ("low", 150, 1)])
def test_no_bank_is_built_for_a_curve_from_filtered_strain(kind, corner, order, scale):
    frequency, psd = signal.welch(filtered(kind, corner, order), RATE, nperseg=4 * RATE)
    with pytest.raises(InputError, match=f"{kind}-pass filtered"):
        build(run(), noise=(frequency, scale * psd))


def test_a_stored_curve_can_still_be_verified_against():
    frequency = np.arange(20.0, 401)
    stored = NoiseCurve(frequency, aligo(frequency) / (1 + (frequency / 250) ** 8), "stored")
    np.testing.assert_array_equal(noise_from(stored, run()).psd, stored.psd)


def test_a_filter_outside_the_band_does_no_harm(curve):
    frequency = np.fft.rfftfreq(len(SAMPLES), 1 / RATE)
    abrupt = np.fft.irfft(np.fft.rfft(SAMPLES) * (frequency >= 20))  # as simulated noise starts
    for samples in filtered("high", 12), filtered("low", 450), abrupt:
        assert len(curve(samples).notes) == 1
    assert len(curve(filtered("low", 150), f_upper=60).notes) == 1


def test_a_shelf_of_noise_and_filler_below_the_band_are_no_filters(curve):
    shelf = filtered("low", 60, 8, signal.sosfilt, strain(64, seed=2))
    assert len(curve(SAMPLES + 100 * shelf).notes) == 1
    frequency = np.arange(450.0)
    assert not noise_from((frequency, np.where(frequency < 20, 1e-55, 1e-46)), run()).notes


def assert_taken(frequency, psd, bands):
    """Both the whole table, and one that ends with the band."""
    for low, high in bands:
        cut = slice(np.searchsorted(frequency, low, "right") - 1, (frequency < high).sum() + 1)
        for rows in slice(None), cut:
            assert not noise_from((frequency[rows], psd[rows]), run(f_low=low, f_upper=high)).notes


def test_lines_at_the_top_of_a_table_are_no_filter():
    frequency = np.arange(10.0, 1025)
    assert_taken(frequency, np.where(frequency > 990, 1e-44, aligo(frequency)), [(20, 1024)])


def test_no_detector_of_lals_seems_filtered():
    import lalsimulation

    parts = ("Seismic", "Thermal", "Shot", "Quantum")  # of a detector's noise
    frequency = np.geomspace(10.25, 4096, 1000)
    for name in models._model_names(lalsimulation):
        if not any(part in name for part in parts):
            psd = 1e-46 / models.named_curve(name, 10.25, 4096).inverse(frequency)
            assert_taken(frequency, psd, BANDS)


def test_a_detector_in_space_does_not_seem_filtered():
    """LISA, after Robson, Cornish and Liu (2019)."""
    f = np.geomspace(1e-5, 1, 2000)
    optics = 1.5e-11**2 * (1 + (2e-3 / f) ** 4)
    masses = 3e-15**2 * (1 + (4e-4 / f) ** 2) * (1 + (f / 8e-3) ** 4) / (2 * np.pi * f) ** 4
    psd = 10 / 3 / 2.5e9**2 * (optics + 4 * masses) * (1 + 0.6 * (f / 19.09e-3) ** 2)
    assert_taken(f, psd, [(1e-4, 1), (1e-3, 0.1), (1e-2, 1)])


@pytest.mark.parametrize("path", sorted(CURVES.glob("*asd.txt")), ids=lambda path: path.name)
def test_no_measured_curve_seems_filtered(path):
    frequency, asd = np.loadtxt(path).T
    assert_taken(frequency, asd**2, [*BANDS, (35.5, 51)])
