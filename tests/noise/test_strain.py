"""The curve from strain, against PyCBC's estimate of the same samples."""

import tracemalloc

import numpy as np
import pytest
from made_strain import GPS, RATE, strain, write_gwf, write_gwosc
from real_processes import CURVES

from tbank_dask import InputError, Settings, build, verify
from tbank_dask.io.noise.load import load_noise, noise_from
from tbank_dask.io.strain import formats as strain_files
from tbank_dask.io.strain import welch
from tbank_dask.physics.noise import aligo

SAMPLES = strain(64)
REAL = CURVES.parent / "strain"


def run(path, **keys):
    region = {"min_mass": 8, "max_mass": 12, "f_low": 30, "f_upper": 400, "signals": 100}
    region |= {"method": "fitted"}
    return Settings(**{**region, "strain_file": path, **keys})


def assert_as_pycbc(curve, samples, length=4, stride=2, method="median", rate=RATE):
    from pycbc.psd import welch
    from pycbc.types import TimeSeries

    series = TimeSeries(np.array(samples, float), delta_t=1 / rate)
    theirs = welch(series, int(length * rate), int(stride * rate), avg_method=method).numpy()
    bins = np.rint(curve.frequency * length).astype(int)
    np.testing.assert_allclose(curve.psd, theirs[bins], rtol=1e-6)


@pytest.fixture
def file(tmp_path):
    return write_gwosc(tmp_path / "H1.hdf5", SAMPLES)


@pytest.mark.parametrize("method", ["median", "mean", "median-mean"])
@pytest.mark.parametrize(("length", "stride"), [(4, 2), (8, 5), (2, 3)])
def test_the_estimate_is_pycbcs_wherever_blocks_fall(file, monkeypatch, method, length, stride):
    monkeypatch.setattr(strain_files, "BLOCK", 900)
    monkeypatch.setattr(welch, "HELD", 9000)
    keys = {"psd_estimation": method, "psd_segment_length": length, "psd_segment_stride": stride}
    curve = load_noise(run(file, **keys))
    assert_as_pycbc(curve, SAMPLES, length, stride, method)
    assert np.mean(curve.psd / aligo(curve.frequency)) == pytest.approx(1, abs=0.05)


@pytest.mark.skipif(not REAL.is_dir(), reason="the real strain is not beside this clone")
@pytest.mark.parametrize("detector", ["H1", "L1"])
def test_real_strain(detector):
    import h5py

    curve = load_noise(run(REAL, detector=detector, f_low=20, f_upper=1600))
    with h5py.File(next(REAL.glob(f"*{detector}*"))) as file:
        assert_as_pycbc(curve, file["strain/Strain"][:], rate=4096)


def test_files_of_gwpy_and_pycbc(tmp_path):
    from gwpy.timeseries import TimeSeries
    from pycbc import types

    ours = TimeSeries(SAMPLES, t0=GPS, sample_rate=RATE, name="H1:STRAIN")
    theirs = types.TimeSeries(SAMPLES, delta_t=1 / RATE, epoch=GPS)
    ours.write(str(tmp_path / "gwpy.h5"))
    theirs.save(str(tmp_path / "pycbc.hdf"))
    for path in tmp_path.iterdir():
        curve = load_noise(run(path))
        assert_as_pycbc(curve, SAMPLES)
        assert curve.name.endswith(f"strain, GPS {GPS} to {GPS + 64}")
    for series in ours, theirs, theirs.lal():
        with pytest.raises(InputError, match=r"time series.*strain_file"):
            noise_from(series, run(None))


def test_gwf(tmp_path):
    single = strain(64, seed=1).astype(np.float32)
    path = write_gwf(tmp_path / "a.gwf", {"H1:STRAIN": SAMPLES, "H1:CLEAN": single}, frames=4)
    assert_as_pycbc(load_noise(run(path, channel_name="H1:STRAIN")), SAMPLES)
    assert_as_pycbc(load_noise(run(path, channel_name="H1:CLEAN")), single)
    with pytest.raises(InputError, match="Give --channel-name: H1:"):
        load_noise(run(path))
    with pytest.raises(InputError, match="Did you mean H1:STRAIN"):
        load_noise(run(path, channel_name="H1:STRIAN"))
    whole = path.read_bytes()
    for size in 20, len(whole) // 2, len(whole) - 1:
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match="Is it complete"):
            load_noise(run(path, channel_name="H1:STRAIN"))


def test_files_shorter_than_a_segment_are_joined_by_time_and_count_once(tmp_path):
    (folder := tmp_path / "O4[a]").mkdir()
    for at, part in enumerate(np.split(SAMPLES, 32)):
        write_gwosc(folder / f"{at}.hdf5", part, GPS + 2 * at)
    write_gwosc(folder / "again.hdf5", SAMPLES[RATE : 4 * RATE], GPS + 1)
    (folder / "README").write_text("not strain")
    for pattern in folder, folder / "*.hdf5":
        curve = load_noise(run(pattern))
        assert_as_pycbc(curve, SAMPLES)
        assert "H1: 3 s lie in several files" in curve.notes[0]


@pytest.mark.parametrize("filling", [np.nan, np.inf, 0, "no file"])
def test_gaps_are_left_out_and_reported(tmp_path, filling):
    other, gap = strain(32, seed=1), np.full(10 * RATE, 0 if filling == "no file" else filling)
    if filling == "no file":
        write_gwosc(tmp_path / "a.hdf5", SAMPLES)
        write_gwosc(tmp_path / "b.hdf5", other, GPS + 74)
    else:
        gap[RATE : 2 * RATE] = SAMPLES[:RATE].max()  # too short to use
        write_gwosc(tmp_path / "a.hdf5", np.concatenate([SAMPLES, gap, other]))
    curve = load_noise(run(tmp_path, psd_estimation="mean"))
    apart = [
        load_noise(run(write_gwosc(tmp_path / "part", part), psd_estimation="mean")).psd
        for part in (SAMPLES, other)
    ]
    np.testing.assert_allclose(curve.psd, np.average(apart, axis=0, weights=[31, 15]))
    assert "used 96 s of strain, and left out 10 s" in curve.notes[0]
    assert curve.notes[0].endswith(f"GPS {GPS + 64} to {GPS + 74}.")


def test_a_duration_takes_the_newest_usable_data(tmp_path):
    write_gwosc(tmp_path / "old.hdf5", 100 * SAMPLES, GPS - 1000)
    write_gwosc(tmp_path / "new.hdf5", np.append(SAMPLES, np.full(RATE, np.nan)))
    curve = load_noise(run(tmp_path, strain_duration=40))
    assert_as_pycbc(curve, SAMPLES[-40 * RATE :])
    assert "left out 1 s" in curve.notes[0] and "only 40 s" in curve.notes[1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"f_upper": 500}, "usable up to 409.6 Hz. Give --f-upper 409 or less"),
        ({"psd_segment_length": 32}, "64 s of usable.*at least 128 s.*lower --psd-segment-length"),
        ({"psd_segment_length": 32, "psd_segment_stride": 2}, "at least 128 s"),
        ({"psd_segment_length": 1e12}, "which are in seconds"),
        ({"strain_duration": 10}, "raise --strain-duration"),
        ({"psd_segment_length": 0.125}, "Give --psd-segment-length 1 or more"),
        ({"psd_segment_stride": 1e-6}, "Give at least 0.25"),
        ({"detector": "L1"}, "no channel of L1, among: H1"),
        ({"column": 2}, "give --channel-name"),
        ({"strain_file": "nowhere/*.gwf"}, "No file matches"),
        ({"strain_file": __file__}, "neither HDF5 nor GWF.*--asd-file"),
        ({"strain_file": None, "psd_estimation": "mean"}, "--psd-estimation applies to strain"),
    ],
)
def test_refusals(file, keys, message):
    with pytest.raises(InputError, match=message):
        load_noise(run(file, **keys))


def test_strain_that_is_all_gap_or_of_two_rates_is_refused(file, tmp_path):
    with pytest.raises(InputError, match="has 0 s of usable strain"):
        load_noise(run(write_gwosc(tmp_path / "off", np.full(64 * RATE, np.nan))))
    write_gwosc(tmp_path / "fast.hdf5", SAMPLES, GPS + 64, rate=2 * RATE)
    with pytest.raises(InputError, match="matches only one rate"):
        load_noise(run(tmp_path))


def test_strain_given_as_a_curve_is_pointed_to_its_flag(file, tmp_path):
    import h5py

    rows = np.c_[GPS + np.arange(2000) / RATE, SAMPLES[:2000]]
    np.savetxt(tmp_path / "two.txt", rows)
    np.savetxt(tmp_path / "one.txt", rows[:, 1], header="This file has 1024 samples per second")
    np.save(tmp_path / "flat.npy", SAMPLES)
    write_gwf(tmp_path / "a.gwf", {"H1:STRAIN": SAMPLES})
    for start in 0, GPS:
        with h5py.File(tmp_path / f"no-unit-{start}.h5", "w") as bare:
            bare.create_dataset("H1:STRAIN", data=SAMPLES).attrs.update(x0=start, dx=1 / RATE)
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match=r"time series.*--strain-file"):
            load_noise(run(None, asd_file=path))


def test_several_detectors(tmp_path):
    louder = 2 * strain(64, seed=1)
    files = {
        "H1": write_gwosc(tmp_path / "H.hdf5", SAMPLES),
        "L1": write_gwosc(tmp_path / "L.hdf5", louder, detector="L1"),
    }
    expected = 2 / sum(1 / load_noise(run(path)).psd for path in files.values())
    frame = write_gwf(tmp_path / "both", {"H1:STRAIN": SAMPLES, "L1:STRAIN": louder})
    for settings in (
        run(files),
        run(tmp_path, detector="H1,L1"),
        run(frame, detector="H1,L1"),
        run(frame, channel_name=["H1:STRAIN", "L1:STRAIN"]),
    ):
        np.testing.assert_allclose(load_noise(settings).psd, expected)
    with pytest.raises(InputError, match="--detector H1,L1 takes the harmonic mean"):
        load_noise(run(tmp_path))
    with pytest.raises(InputError, match="no channel of H1, among: L1"):
        load_noise(run({"H1": files["L1"]}))


def test_memory_does_not_grow_with_the_data(tmp_path, monkeypatch):
    monkeypatch.setattr(strain_files, "BLOCK", 2**14)
    monkeypatch.setattr(welch, "HELD", 2**16)
    peaks = []
    for repeats in 2, 2, 24:  # the first loads the modules
        path = write_gwosc(tmp_path / "a.hdf5", strain(64 * repeats))
        tracemalloc.start()
        load_noise(run(path))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1] < 8 * 24 * len(SAMPLES) / 3


def test_a_stored_bank_needs_its_strain_no_more(file, tmp_path):
    with pytest.warns(UserWarning, match="only 64 s of strain"):
        build(run(file), output=tmp_path / "bank.zarr")
    with pytest.warns(UserWarning, match="only 32 s of strain"):
        verify(tmp_path / "bank.zarr", strain_duration=32)
    file.unlink()
    assert verify(tmp_path / "bank.zarr").passed
