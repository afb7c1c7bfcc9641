"""Strain that is not detector noise, or that is of several detectors."""

import numpy as np
import pytest
from made_strain import GPS, RATE, strain, write_gwf, write_gwosc, write_pycbc
from real_processes import CURVES

from tbank_dask import InputError, Settings
from tbank_dask.io.noise.load import load_noise

SAMPLES, OTHER = strain(64), strain(64, seed=1)
BAD = slice(12 * RATE, 52 * RATE)  # most of the data, so that a median alone is no cure
SIZE, SPREAD = BAD.stop - BAD.start, SAMPLES.std()
FAULTS = {
    "held": ("stuck", np.full(SIZE, SAMPLES[BAD.start] * 1.5)),
    "held in steps": ("stuck", np.repeat(OTHER[: SIZE // 64], 64)),
    "clipped": ("saturated", SAMPLES[BAD].clip(-SPREAD / 2, SPREAD / 2)),
    "clipped above": ("saturated", SAMPLES[BAD].clip(max=SPREAD)),
    "a short loop": ("repeated", np.resize(OTHER[:100], SIZE)),
    "a replay": ("repeated", np.resize(SAMPLES[77 : 5 * RATE], SIZE)),
    "jitter": ("too quiet", SPREAD + 1e-6 * OTHER[BAD]),
    "a ramp": ("too quiet", np.linspace(-SPREAD, SPREAD, SIZE)),
    "out of lock": ("too loud", 1e4 * OTHER[BAD]),
}


def run(path, **keys):
    region = {"min_mass": 8, "max_mass": 12, "f_low": 20, "f_upper": 400}
    return Settings(**{**region, "strain_file": path, **keys})


@pytest.fixture
def curve(tmp_path):
    return lambda samples, **keys: load_noise(run(write_gwosc(tmp_path / "a", samples), **keys))


def spoilt(filling, where=BAD):
    samples = SAMPLES.copy()
    samples[where] = filling
    return samples


@pytest.mark.parametrize("fault", FAULTS)
def test_what_is_not_detector_noise_is_left_out_and_named(curve, fault):
    cause, filling = FAULTS[fault]
    found = curve(spoilt(filling))
    np.testing.assert_array_equal(found.psd, curve(spoilt(np.nan)).psd)
    assert "left out 40 s" in found.notes[0] and cause in found.notes[0]
    assert found.notes[0].endswith(f"GPS {GPS + 12} to {GPS + 52}.")


def test_a_channel_that_is_stuck_throughout_is_refused(curve):
    with pytest.raises(InputError, match=r"has 0 s of usable strain.*64 s \(stuck"):
        curve(np.full(64 * RATE, 1e-21))


@pytest.mark.parametrize("scale", [1, 1e21])
def test_a_quiet_spell_is_left_out_in_any_units(curve, scale):
    spell = slice(20 * RATE, 40 * RATE)
    found = curve(scale * spoilt(SAMPLES[spell] / 10, spell))
    np.testing.assert_array_equal(found.psd, curve(scale * spoilt(np.nan, spell)).psd)


def test_two_levels_that_could_each_be_the_detectors_are_refused(curve):
    samples = spoilt(SAMPLES[: 40 * RATE] / 10, slice(40 * RATE))
    with pytest.raises(InputError, match=f"GPS {GPS + 40} to {GPS + 64}, has over 25 times"):
        curve(samples)
    assert curve(samples, strain_duration=20).name.endswith(f"{GPS + 44} to {GPS + 64}")


def test_older_files_make_up_for_a_dead_one_and_a_replayed_one(tmp_path):
    expected = load_noise(run(write_gwosc(tmp_path / "0.hdf5", SAMPLES)))
    write_gwosc(tmp_path / "1.hdf5", 1e-6 * OTHER[: 32 * RATE], GPS + 64)
    write_gwosc(tmp_path / "2.hdf5", SAMPLES[: 16 * RATE], GPS + 96)
    found = load_noise(run(tmp_path, strain_duration=64))
    np.testing.assert_array_equal(found.psd, expected.psd)
    assert "left out 48 s (repeated, too quiet" in found.notes[0]


@pytest.mark.parametrize(
    "samples",
    [
        (SAMPLES + 1e4 * SPREAD).astype(np.float32),
        100 + np.round(10 * SAMPLES / SPREAD),
        SAMPLES * np.linspace(1, 3, len(SAMPLES)),
        spoilt(1e4 * OTHER[:RATE], slice(RATE // 2, 3 * RATE // 2)),
        strain(64, rumble=100),
    ],
    ids=["float32", "counts", "drift", "glitch", "wall"],
)
def test_ordinary_noise_is_all_used(curve, samples):
    (note,) = curve(samples).notes
    assert "only 64 s" in note


@pytest.mark.parametrize("filling", [np.nan, 0, 1e-21, 1e-6 * OTHER[BAD]], ids=range(4))
@pytest.mark.parametrize("good", [slice(None), slice(10 * RATE, 60 * RATE)])
def test_a_fault_in_one_file_does_not_hide_another_files_data(tmp_path, curve, filling, good):
    write_gwosc(tmp_path / "a.hdf5", spoilt(filling))
    write_gwosc(tmp_path / "b.hdf5", SAMPLES[good], GPS + (good.start or 0) / RATE)
    found = load_noise(run(tmp_path))
    np.testing.assert_array_equal(found.psd, curve(SAMPLES).psd)
    assert not any("left out" in note for note in found.notes)


@pytest.mark.parametrize("path", sorted(CURVES.glob("*asd.txt")), ids=lambda path: path.name)
def test_noise_with_a_real_curves_wall_and_lines_is_neither_cut_nor_refused(tmp_path, path):
    rate, white = 4096, np.random.default_rng(0).normal(size=16 * 4096)
    asd = np.interp(np.fft.rfftfreq(len(white), 1 / rate), *np.loadtxt(path).T, left=0)
    samples = np.fft.irfft(np.fft.rfft(white) * asd * np.sqrt(rate / 2))
    file = write_gwosc(tmp_path / "a", samples, rate=rate)
    for f_low, f_upper in (15, 60), (20, 1600), (500, 1000):
        (note,) = load_noise(run(file, f_low=f_low, f_upper=f_upper)).notes
        assert "only 16 s" in note


@pytest.mark.parametrize("names", [("H-H1_X-0-64", "L-L1_X-0-64"), ("H1/a", "L1/a")])
@pytest.mark.parametrize("later", [0, 64])
def test_two_sites_under_one_dataset_name(tmp_path, names, later):
    paths = [tmp_path / f"{name}.hdf" for name in names]
    for path, samples, start in zip(paths, (SAMPLES, 2 * OTHER), (GPS, GPS + later), strict=True):
        path.parent.mkdir(exist_ok=True)
        write_pycbc(path, samples, start)
    both = tmp_path / ("*/*.hdf" if "/" in names[0] else "*.hdf")
    with pytest.raises(InputError, match=r"several detectors.*H1, L1. Pick with --detector"):
        load_noise(run(both))
    first, second = (load_noise(run(path)).psd for path in paths)
    for settings in run(both, detector="L1"), run({"L1": both}):
        np.testing.assert_array_equal(load_noise(settings).psd, second)
    for keys in {}, {"channel_name": "data"}:
        mean = load_noise(run(both, detector="H1,L1", **keys))
        np.testing.assert_allclose(mean.psd, 2 / (1 / first + 1 / second))


def test_files_that_disagree_about_one_time_are_refused_but_rounded_copies_are_not(tmp_path):
    write_pycbc(tmp_path / "v1.hdf", SAMPLES)
    write_pycbc(tmp_path / "v2.hdf", SAMPLES.astype(np.float32))
    assert "64 s lie in several files" in load_noise(run(tmp_path)).notes[0]
    write_pycbc(tmp_path / "v2.hdf", OTHER, GPS + 32)
    with pytest.raises(InputError, match=f"different strain for GPS {GPS + 32} to {GPS + 64}"):
        load_noise(run(tmp_path))


@pytest.mark.parametrize("kind", [np.int32, float])
@pytest.mark.parametrize("detector", ["H1", None])
def test_the_quality_masks_of_a_frame_are_not_taken_for_strain(tmp_path, curve, kind, detector):
    masks = {f"H1:GWOSC-1KHZ_R1_{name}": np.ones(64, kind) for name in ("DQMASK", "INJMASK")}
    path = write_gwf(tmp_path / "a.gwf", {"H1:GWOSC-1KHZ_R1_STRAIN": SAMPLES, **masks})
    np.testing.assert_array_equal(load_noise(run(path, detector=detector)).psd, curve(SAMPLES).psd)
