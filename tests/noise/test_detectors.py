"""Picking a detector's curve, and the harmonic mean of several."""

import h5py
import numpy as np
import pytest

from tbank_dask import InputError, Settings, read_settings
from tbank_dask.cli.main import _parse
from tbank_dask.cli.options import run_from
from tbank_dask.io.noise.load import load_noise
from tbank_dask.physics.noise import aligo, virgo

FREQUENCY = np.arange(0, 600.0, 0.5)
H1, L1 = aligo(np.maximum(FREQUENCY, 1)), virgo(np.maximum(FREQUENCY, 1)) / 100
RUN = {"min_mass": 8, "max_mass": 12, "f_low": 30, "f_upper": 400}
BAND = (FREQUENCY >= 30) & (FREQUENCY <= 400)
MEAN = 2 / (1 / H1 + 1 / L1)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("h.txt", np.c_[FREQUENCY, H1])
    np.savetxt("l 1.txt", np.c_[FREQUENCY, L1])
    np.savetxt("both.txt", np.c_[FREQUENCY, H1, L1], header="f H1 L1")


def assert_is(expected, settings=None, **keys):
    curve = load_noise(settings or Settings(**RUN, **keys))
    np.testing.assert_allclose(curve.psd, expected[BAND], rtol=1e-12)


@pytest.mark.parametrize(
    "head",
    ["Freq (Hz)\tHanford PSD\tLivingston PSD", "f\tLHO\tLLO", "f\tLIGO_Hanford_PSD\tL1_PSD"],
)
def test_a_detector_is_known_by_its_site(head):
    np.savetxt("sites.dat", np.c_[FREQUENCY, H1, L1], header=head, delimiter="\t")
    assert_is(H1, psd_file="sites.dat", detector="H1")
    assert_is(L1, psd_file="sites.dat", detector="Livingston")


def test_the_layouts_of_pycbc_inference_and_pesummary():
    with h5py.File("inference.hdf", "w") as file:
        for name, values in {"psds/0": H1, "stilde": H1 + 0j}.items():
            file.create_dataset(f"data/H1/{name}", data=values).attrs["delta_f"] = 0.5
    with h5py.File("summary.h5", "w") as file:
        file["run/psds/H1"], file["run/psds/L1"] = np.c_[FREQUENCY, H1], np.c_[FREQUENCY, L1]
        file["run/priors/calibration/H1"] = np.ones((5, 2))
    assert_is(H1, psd_file="inference.hdf", detector="H1")
    assert_is(L1, psd_file="summary.h5", detector="L1")
    assert_is(MEAN, psd_file="summary.h5", detector="H1,L1")


@pytest.mark.parametrize("nothing", [0, np.nan, np.inf, -1])
def test_an_empty_column_is_no_curve(nothing):
    np.savetxt("three.txt", np.c_[FREQUENCY, H1, np.full_like(H1, nothing)])
    assert_is(H1, psd_file="three.txt")


def test_a_comment_that_ends_in_the_word_frequency_swaps_no_columns():
    np.savetxt("two.txt", np.c_[FREQUENCY, H1], header="low frequency")
    assert_is(H1, psd_file="two.txt")


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["--psd-file", "H1:h.txt"], H1),
        (["--psd-file", "L1:both.txt"], L1),
        (["--psd-file", "H1:h.txt", "L1:l 1.txt"], MEAN),
        (["--psd-file=H1:h.txt", "--seed", "1", "--psd-file", "L1:l 1.txt"], MEAN),
        (["--psd-file", "H1:h.txt", "--psd-file=L1:both.txt"], MEAN),
        (["--psd-file", "H1:h.txt", "L1:l 1.txt", "--detector", "L1"], L1),
        (["--psd-file", "both.txt", "--detector", "H1,L1"], MEAN),
        (["--psd-file", "both.txt", "--detector", "L1", "H1"], MEAN),
        (["--psd-file", "both.txt", "--detector", "L1", "--detector", "H1"], H1),
        (["--psd-file", "L1:l 1.txt", "--psd-file", "h.txt"], H1),
    ],
)
def test_the_command_line(tmp_path, words, expected):
    (tmp_path / "run.toml").write_text("".join(f"{key} = {RUN[key]}\n" for key in RUN))
    assert_is(expected, run_from(_parse(["build", *words, "run.toml"])).settings)


@pytest.mark.parametrize(
    "lines",
    [
        'psd_file = "H1:../h.txt L1:../l 1.txt"',
        'psd_file = ["H1:../h.txt", "L1:../l 1.txt"]',
        'psd_file = {H1 = "../h.txt", L1 = "../l 1.txt"}',
        'psd_file = "../both.txt"\ndetector = ["H1", "L1"]',
    ],
)
def test_a_run_file(tmp_path, lines):
    (tmp_path / "runs").mkdir()
    (tmp_path / "runs/run.toml").write_text(lines)
    settings = read_settings("runs/run.toml", **RUN)
    assert_is(MEAN, settings)
    assert Settings(**settings.to_dict()) == settings


def test_a_file_may_be_named_like_a_channel(tmp_path):
    (tmp_path / "run.toml").write_text('psd_file = "H1:STRAIN.txt"')
    before_it_exists = read_settings(tmp_path / "run.toml", **RUN)
    np.savetxt("H1:STRAIN.txt", np.c_[FREQUENCY, H1])
    assert_is(H1, before_it_exists)
    np.savetxt("STRAIN.txt", np.c_[FREQUENCY, L1])
    assert_is(H1, psd_file="H1:STRAIN.txt")


def test_coarse_tables_on_other_grids_and_a_notch_in_one():
    np.savetxt("falls.txt", [[10, 1e-46], [1000, 1e-47]])
    rising = np.array([20, 190, 200, 210, 500.0])
    np.savetxt("rises.txt", np.c_[rising, np.where(rising == 200, np.inf, 1e-50 * rising**2)])
    curve = load_noise(Settings(**RUN, psd_file={"H1": "falls.txt", "V1": "rises.txt"}))
    at = np.array([30, 77, 100, 200, 333])
    expected = 2 / (10**45.5 * at**0.5 + np.where(at == 200, 0, 1e50 / at**2))
    np.testing.assert_allclose(np.interp(at, curve.frequency, curve.psd), expected, rtol=1e-3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"psd_file": "both.txt", "detector": "H1,V1"}, "no curve for --detector V1"),
        ({"psd_file": "both.txt", "detector": "H1,Hanford"}, "named twice"),
        ({"psd_file": "h.txt", "detector": "H1,L1"}, "a file for each"),
        ({"psd_file": "H1:h.txt H1:h.txt"}, "named twice"),
        ({"psd_file": "H1:h.txt", "detector": "L1"}, "no file for --detector L1"),
        ({"psd_file": "H1:"}, "lacks a file"),
        ({"psd_file": ["h.txt", "both.txt"]}, "must have its detector"),
        ({"psd_file": "H1:h.txt L1:scaled.txt"}, "in the same units"),
    ],
)
def test_refusals(keys, message):
    np.savetxt("scaled.txt", np.c_[FREQUENCY, 1e46 * L1])
    with pytest.raises(InputError, match=message):
        load_noise(Settings(**RUN, **keys))
