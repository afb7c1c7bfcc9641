"""Noise files that have hurt users of other tools, and the right outcome for each."""

import numpy as np
import pytest
from real_processes import CURVES

from tbank_dask import InputError, Settings, build
from tbank_dask.io.noise.load import load_noise
from tbank_dask.physics.noise import aligo

FREQUENCY = np.arange(10.0, 513.0)
PSD = aligo(FREQUENCY)
RUN = {"min_mass": 8, "max_mass": 12, "f_low": 30, "f_upper": 400, "signals": 100}
RUN |= {"method": "fitted"}


@pytest.fixture
def saved(tmp_path):
    """Settings that name a text file with these rows."""

    def save(frequency, values, flag="psd_file", **changes):
        np.savetxt(tmp_path / "noise.txt", np.c_[frequency, values], header="frequency, noise")
        return Settings(**{**RUN, flag: tmp_path / "noise.txt", **changes})

    return save


def masses(bank):
    return np.array([bank.templates.mass1, bank.templates.mass2])


def test_amplitude_given_as_power_or_the_reverse_names_the_right_flag(saved):
    with pytest.raises(InputError, match=r"holds noise amplitude.*--asd-file"):
        load_noise(saved(FREQUENCY, PSD**0.5))
    with pytest.raises(InputError, match=r"holds noise power.*--psd-file"):
        load_noise(saved(FREQUENCY, PSD, "asd_file"))


@pytest.mark.parametrize("band", [{"f_low": 9}, {"f_upper": 514}, {"f_low": 600, "f_upper": 700}])
def test_a_band_beyond_the_file_states_the_range(saved, band):
    with pytest.raises(InputError, match="covers 10 to 512 Hz"):
        load_noise(saved(FREQUENCY, PSD, **band))


def test_a_coarse_table_is_not_extrapolated_by_one_of_its_bins(saved):
    coarse = np.array([10.0, 100.0, 300.0])
    with pytest.raises(InputError, match="covers 10 to 300 Hz"):
        load_noise(saved(coarse, aligo(coarse)))


def test_a_file_that_starts_a_rounding_error_late_and_ends_a_bin_short(saved):
    frequency = np.array([5.000000000000001, *range(6, 512)])
    curve = load_noise(saved(frequency, aligo(frequency), f_low=5, f_upper=512))
    np.testing.assert_array_equal(curve.frequency, np.arange(5, 513))
    np.testing.assert_array_equal(curve.psd, aligo(np.append(frequency, 511)))


@pytest.mark.parametrize("offset", [0, 0.3])
def test_zeros_below_20_hz(saved, offset):
    rows = FREQUENCY + offset, np.where(FREQUENCY < 20, 0, PSD)
    assert load_noise(saved(*rows, f_low=20)).psd[0] == PSD[10]
    with pytest.raises(InputError, match=r"at 1[89].* Hz is 0.*give --f-low 20"):
        load_noise(saved(*rows, f_low=19))


def test_a_zero_in_the_last_bin_is_a_missing_bin(saved):
    curve = load_noise(saved(FREQUENCY, np.append(PSD[:-1], 0), f_upper=512))
    assert (curve.frequency[-1], curve.psd[-1]) == (512, PSD[-2])


@pytest.mark.parametrize("flag", ["psd_file", "asd_file"])
@pytest.mark.parametrize("bad", [0, -1e-23, np.nan, -np.inf])
def test_a_bad_value_is_refused_by_line_inside_the_band_only(saved, flag, bad):
    values = np.where(FREQUENCY == 60, bad, PSD if flag == "psd_file" else PSD**0.5)
    with pytest.raises(InputError, match="line 52: the value at 60 Hz"):
        load_noise(saved(FREQUENCY, values, flag))
    assert load_noise(saved(FREQUENCY, values, flag, f_low=61)).frequency[0] == 61


def test_two_values_for_one_frequency_name_both_lines(saved):
    with pytest.raises(InputError, match="line 52 and line 505 give different values for 60 Hz"):
        load_noise(saved(np.append(FREQUENCY, 60), np.append(PSD, 1e-44)))


def test_a_notch_has_no_weight(saved):
    notched = saved(FREQUENCY, np.where(abs(FREQUENCY - 60) < 3, np.inf, PSD))
    weights = load_noise(notched).inverse(np.array([50, 58.5, 60, 70]))
    assert (weights > 0).tolist() == [True, False, False, True]
    assert build(notched).summary()["worst"] >= notched.min_match


@pytest.mark.parametrize("spared", [0, 100])
def test_a_band_that_is_all_notch_is_refused(saved, spared):
    with pytest.raises(InputError, match="infinite all through"):
        load_noise(saved(FREQUENCY, np.where(spared == FREQUENCY, PSD, np.inf)))


def test_order_format_and_scale_leave_the_bank_the_same(saved, tmp_path):
    expected = masses(build(saved(FREQUENCY, PSD)))
    np.save(tmp_path / "asd.npy", np.c_[FREQUENCY, PSD**0.5])
    for bank in (
        build(saved(FREQUENCY[::-1], PSD[::-1])),
        build(saved(FREQUENCY, 9 * PSD)),
        build(saved(FREQUENCY, PSD / PSD.min())),
        build(Settings(**RUN, asd_file=tmp_path / "asd.npy")),
        build(Settings(**RUN), noise=(FREQUENCY, PSD)),
    ):
        np.testing.assert_allclose(masses(bank), expected, rtol=1e-6)


@pytest.mark.parametrize("path", sorted(CURVES.glob("*")), ids=lambda path: path.name)
def test_every_real_curve_builds_a_bank(path):
    source = {"asd_file" if "asd" in path.name else "psd_file": path}
    bank = build(Settings(**RUN, **source, detector="H1" if ".xml" in path.name else None))
    assert len(bank) > 1
    assert bank.summary()["worst"] >= bank.settings.min_match
