"""Nothing outside the band spoils the curve inside, and no slip inside passes in silence."""

from pathlib import Path

import numpy as np
import pytest
from real_processes import CURVES

from tbank_dask import InputError, Settings, build
from tbank_dask.io.noise import models
from tbank_dask.io.noise.load import load_noise, noise_from
from tbank_dask.physics.noise import aligo

RUN = {"min_mass": 8, "max_mass": 12, "f_low": 30, "f_upper": 400, "signals": 100}
RUN |= {"method": "fitted"}
JUNK = ["1e-55", "1e-300", "1e-20", "1", "0", "-1", "nan", "inf", "-inf", "junk", ""]


@pytest.fixture
def saved(tmp_path):
    def save(text, flag="psd_file", **changes):
        (tmp_path / "noise.txt").write_text(text)
        return Settings(**{**RUN, flag: tmp_path / "noise.txt", **changes})

    return save


def table(frequency, changed=None, value=None, power=1):
    changed = np.zeros(len(frequency), bool) if changed is None else changed
    rows = zip(frequency, changed, strict=True)
    return "".join(f"{f} {value if odd else aligo(f) ** power}\n" for f, odd in rows)


@pytest.mark.parametrize("junk", JUNK)
@pytest.mark.parametrize(("step", "start"), [(1, 20.5), (4, 4)])
@pytest.mark.parametrize(("flag", "power"), [("psd_file", 1), ("asd_file", 0.5)])
def test_junk_outside_edges_that_lie_between_rows(saved, junk, step, start, flag, power):
    frequency = np.arange(start, 450, step)
    outside = (frequency < 30) | (frequency > 401)
    junk = "1e-10" if (junk, power) == ("1e-20", 0.5) else junk
    curve = load_noise(saved(table(frequency, outside, junk, power), flag, f_upper=401))
    at = np.geomspace(30, 401, 500)
    shape = curve.inverse(at) * aligo(at)
    np.testing.assert_allclose(shape, np.median(shape), rtol=0.1)
    again = noise_from(curve, Settings(**RUN | {"f_upper": 401}))
    np.testing.assert_array_equal([again.frequency, again.psd], [curve.frequency, curve.psd])


def test_junk_outside_leaves_the_bank_its_size(saved):
    frequency = np.arange(20.5, 450)
    clean = len(build(saved(table(frequency))))
    assert abs(len(build(saved(table(frequency, frequency < 30, 1e-55)))) - clean) <= 1


def test_two_values_for_a_frequency_outside_the_band(saved):
    assert load_noise(saved(table(np.arange(20.5, 450)) + "29.5 1e-55\n")).psd[0] == aligo(30.5)


@pytest.mark.parametrize("step", [0.3, 7, 16, 25])
def test_sound_rows_outside_are_used_as_they_are(saved, step):
    frequency = np.arange(11, 450, step)
    curve = load_noise(saved(table(frequency)))
    assert curve.frequency[0] < 30 and curve.frequency[-1] > 400
    np.testing.assert_allclose(curve.psd, aligo(curve.frequency), rtol=1e-12)


@pytest.mark.parametrize("junk", ["1e-55", "0", "1e-12", "inf"])
def test_junk_that_a_coarse_table_cannot_do_without_is_refused(saved, junk):
    with pytest.raises(InputError, match=r"line 1.*no row is near enough.*--f-low 100"):
        load_noise(saved(f"20 {junk}\n100 1e-46\n200 2e-46\n600 1e-45\n"))


@pytest.mark.parametrize("f_upper", [500, 600])
@pytest.mark.parametrize(
    "rows", ["1e-42 1e-46 1e-45", "1.25e-42 1.50e-46 1.75e-45", "900.125 1.500 12.250"]
)
def test_a_table_cut_at_any_byte_is_refused(saved, rows, f_upper):
    text = "20 {}\n100 {}\n600 {}".format(*rows.split())
    assert load_noise(saved(text, f_upper=f_upper)).psd[-1] == float(rows.split()[-1])
    for size in range(len(text)):
        with pytest.raises(InputError):
            load_noise(saved(text[:size], f_upper=f_upper))
    with pytest.raises(InputError, match=r"line 3.*cut short"):
        load_noise(saved(text[:-1], f_upper=f_upper))


def test_a_cut_exponent_is_known_with_a_line_end_too(saved):
    with pytest.raises(InputError, match="cut short"):
        load_noise(saved("20 1e-21\n100 1.5e-23\n9000 1e-2\n", "asd_file"))


@pytest.mark.parametrize(
    "spans", [[(60, 60)], [(30, 33)], [(380, 400)], [(30, 90)], [(50, 50), (200, 201)]], ids=str
)
def test_a_dip_with_most_of_the_weight_is_refused(saved, spans):
    frequency = np.arange(20.0, 450)
    dip = np.any([(frequency >= low) & (frequency <= high) for low, high in spans], axis=0)
    with pytest.raises(InputError, match="100% of a signal's weight in a dip"):
        load_noise(saved(table(frequency, dip, 1e-55)))


def test_a_dip_is_found_at_any_scale_and_a_lesser_one_is_noted():
    frequency = np.arange(20.0, 450)
    with pytest.raises(InputError, match="dip at 100 Hz"):
        noise_from((frequency, np.where(frequency == 100, 1e-5, 1)), Settings(**RUN))
    with pytest.warns(UserWarning, match="weight in a dip at 100 Hz"):
        build(Settings(**RUN), noise=(frequency, np.where(frequency == 100, 1e-3, 1)))


BANDS = [(10.25, 20), (10.25, 30), (10.25, 60), (10.25, 100), (15, 200), (20, 4096), (500, 2000)]


def test_no_detector_of_lals_has_a_dip():
    import lalsimulation

    parts = ("Seismic", "Thermal", "Shot", "Quantum")  # of a detector's noise
    names = [n for n in models._model_names(lalsimulation) if not any(p in n for p in parts)]
    for name in names[::3]:
        for band in BANDS:
            assert not models.named_curve(name, *band).notes


@pytest.mark.parametrize("path", sorted(CURVES.glob("*asd.txt")), ids=lambda path: path.name)
def test_no_real_curve_has_a_dip(path):
    frequency, asd = np.loadtxt(path).T
    for low, high in BANDS:
        settings = Settings(**RUN | {"f_low": max(low, frequency[0]), "f_upper": high})
        assert not noise_from((frequency, asd**2), settings).notes


@pytest.mark.parametrize("band", [{"f_low": 8}, {"f_upper": 8192}])
def test_a_band_beyond_a_models_table_states_the_range(band):
    with pytest.raises(InputError, match="covers 9 to 8000 Hz"):
        load_noise(Settings(**RUN | band, psd_model="aLIGODesignSensitivityP1200087"))


def test_each_models_range_is_that_of_the_table_that_lal_ships():
    import lalsimulation

    files = Path(lalsimulation.__file__).parents[1].glob("*lal*/**/LIGO-[PT]*.txt*")
    if not (tables := [np.loadtxt(file)[:, :2].T for file in files]):
        pytest.skip("this LALSuite keeps its tables elsewhere")
    for name in models._model_names(lalsimulation):
        if hasattr(lalsimulation, f"SimNoisePSD{name}Ptr"):
            continue
        curve = models._spectrum(name, 64, 4000)[0]
        frequency, asd = curve.frequency[300:-1:50], curve.value[300:-1:50] ** 0.5
        rows = min(tables, key=lambda rows: np.abs(np.interp(frequency, *rows) / asd - 1).mean())[0]
        assert models.table_range(name) == pytest.approx((rows[0], rows[-1]), rel=1e-3), name
