"""`watch` on strain and on several detectors, and what must not make it rebuild."""

import json
import os
import re

import h5py
import numpy as np
import pytest
import real_processes as real
from made_strain import GPS, RATE, strain, write_gwosc

from tbank_dask import InputError
from tbank_dask.io.files.run_file import make_run, override
from tbank_dask.io.store.versions import Store
from tbank_dask.io.strain.estimate import ADVISED_SECONDS
from tbank_dask.numerics.runner import InProcess
from tbank_dask.physics.noise import NoiseCurve, aligo
from tbank_dask.run.pipeline import make_bank
from tbank_dask.watch.decision import tick

RUN = real.TINY | {"min_mass": 8, "f_upper": 400, "min_match": 0.97, "signals": 100}


@pytest.fixture
def check(tmp_path):
    def check(**keys):
        return tick(make_run(RUN | {"output": str(tmp_path / "bank.zarr")} | keys), InProcess())

    return check


def test_with_the_advised_length_only_a_change_in_the_noise_rebuilds(tmp_path, check):
    manual = (real.REPOSITORY / "docs/noise.md").read_text(encoding="utf-8")
    seconds = int(re.search(r"Give at least ([\d,]+) s", manual)[1].replace(",", ""))
    assert seconds == ADVISED_SECONDS
    decisions = []
    for at, rumble in enumerate([3, 3, 3, 3, 3, 0]):
        samples = strain(seconds, seed=at, rumble=rumble)
        if at == 3:
            samples[100 * RATE :][:20] += 1e4 * samples.std() * np.hanning(20)
        write_gwosc(tmp_path / f"{at}.hdf5", samples, GPS + at * seconds)
        decisions.append(check(strain_file=tmp_path, strain_duration=seconds))
        if at == 3:  # the glitch is loud enough to matter
            with pytest.raises(InputError, match="swamped by a glitch"):
                check(strain_file=tmp_path, psd_estimation="mean")
    assert [each.action for each in decisions] == ["built", *["kept"] * 4, "built"]
    assert len({each.figures["curve"] for each in decisions}) == 6
    assert not any("noise_notes" in each.figures for each in decisions)


def test_by_default_only_the_newest_strain_counts_and_gaps_are_recorded(tmp_path, check):
    write_gwosc(tmp_path / "old.hdf5", strain(100), GPS - 100)
    write_gwosc(tmp_path / "new.hdf5", np.append(strain(2048), np.full(RATE, np.nan)))
    figures = check(strain_file=tmp_path).figures
    assert figures["noise"] == f"H1 strain, GPS {GPS} to {GPS + 2048}"
    assert "left out 1 s" in figures["noise_notes"][0]
    assert check(strain_file=tmp_path, psd_segment_length=4).action == "kept"


def test_each_detector_follows_its_own_newest_file(tmp_path, check):
    for written, name in enumerate(["H1-b", "L1-a", "H1-a", "L1-b"]):
        os.utime(real.write_curve(tmp_path / f"{name}.txt", written), (written, written))
    found = check(asd_file={name: tmp_path / f"{name}-*.txt" for name in ("H1", "L1")})
    assert found.figures["noise"] == "harmonic mean of H1:H1-a.txt and L1:L1-b.txt"


@pytest.mark.parametrize(("outside", "action"), [(30, "kept"), (1e-9, "built")])
def test_a_bank_whose_curve_had_an_odd_row_outside_the_band(tmp_path, check, outside, action):
    """Stored with that row. A line there changed next to nothing; a dip spoilt the bank."""
    frequency = np.arange(29.9, 400.2, 0.25)
    psd = aligo(frequency) * np.where(frequency < 30, outside, 1)
    np.savetxt(path := tmp_path / "psd.txt", np.c_[frequency, psd])
    settings = make_run(RUN | {"psd_file": path}).settings
    bank = make_bank(settings, NoiseCurve(frequency, psd, "psd.txt"), InProcess())
    Store(str(tmp_path / "bank.zarr")).add(bank)
    assert check(psd_file=path, tolerance=0).action == action


def test_an_export_into_the_folder_of_strain_is_refused(tmp_path):
    with pytest.raises(InputError, match="be taken for it"):
        make_run(RUN | {"strain_file": tmp_path, "export": str(tmp_path / "bank.hdf")})


def test_other_strain_is_read_as_the_run_says_and_a_curve_is_not():
    base = {"strain_file": "a", "channel_name": "H1:X", "detector": "H1"}
    assert override(base, {"strain_file": "b"}) == base | {"strain_file": "b"}
    assert override(base, {"asd_file": "b"}) == {"asd_file": "b"}


def test_the_recipe_goes_from_a_folder_of_strain_to_a_bank_file(tmp_path):
    (folder := tmp_path / "O4 [strain]").mkdir()
    for seed, detector in enumerate(["H1", "L1"]):
        write_gwosc(folder / f"{detector}.hdf5", strain(64, seed), detector=detector)
    run = tmp_path / "run.toml"
    run.write_text("".join(f"{key} = {RUN[key]}\n" for key in RUN) + 'detector = "H1,L1"')
    words = real.DEPLOY / "from-strain.sh", run, folder, tmp_path / "out", "--workers", 1, "--json"
    for action in "built", "kept":
        done = real.run(words, env=real.environment())
        assert done.returncode == 0, done.stderr
        assert json.loads(done.stdout)["action"] == action
    bank = Store(str(tmp_path / "out/bank.zarr")).read()
    assert bank.noise.name.startswith("harmonic mean of H1 strain")
    assert bank.summary()["worst"] >= RUN["min_match"]
    with h5py.File(tmp_path / "out/bank.hdf") as file:
        np.testing.assert_array_equal(np.sort(file["mass1"]), np.sort(bank.templates.mass1))
