"""Exports hold the bank exactly, appear atomically, and read back; so do other people's files."""

import os
import warnings
from dataclasses import replace

import h5py
import numpy as np
import pytest

from tbank_dask import InputError, RunError, Settings, build, export, verify
from tbank_dask.io.banks.reading.readers import read_bank_file
from tbank_dask.physics.binaries.chirp_times import isco_frequency

RUN = Settings(
    psd_model="aLIGO", min_mass=6, max_mass=12, f_low=30, f_upper=512, signals=100, method="fitted"
)


@pytest.fixture(scope="module")
def bank():
    return build(RUN)


def read(path):
    return read_bank_file(path, max_mb=10)


def saved(path, **columns):
    with h5py.File(path, "w") as file:
        file.update({"mass1": [9.0, 7.0], "mass2": [8.0, 10.0], **columns})
    return path


@pytest.mark.parametrize("name", ["b.hdf", "b.h5", "b.hdf5", "b.csv", "b.xml", "b.xml.gz"])
def test_round_trip(bank, name, tmp_path):
    assert export(bank, tmp_path / name) == list(tmp_path.iterdir())
    found, rtol = read(tmp_path / name), 1e-7 if ".xml" in name else 0
    np.testing.assert_allclose(found.mass1, bank.templates.mass1, rtol=rtol)
    np.testing.assert_allclose(found.mass2, bank.templates.mass2, rtol=rtol)
    assert found.f_lower == [30]


def test_parts_are_balanced_and_together_are_the_bank(bank, tmp_path):
    paths = export(bank, tmp_path / "b.csv", split=10)
    assert [path.name for path in paths[::9]] == ["b-01-of-10.csv", "b-10-of-10.csv"]
    parts = [np.genfromtxt(path, delimiter=",", names=True) for path in paths]
    assert np.ptp([len(part) for part in parts]) <= 1
    assert np.ptp([part["tau0"].sum() for part in parts]) <= bank.templates.tau0.max()
    assert sorted(np.concatenate(parts)["mass1"]) == sorted(bank.templates.mass1)
    for split in (0, len(bank) + 1):
        with pytest.raises(InputError, match="--split"):
            export(bank, tmp_path / "b.csv", split=split)


def test_f_final_is_written_only_when_needed_or_asked_for(bank, tmp_path):
    def f_final(bank, **options):
        with h5py.File(*export(bank, tmp_path / "b.hdf", **options)) as file:
            return file["f_final"][:].tolist() if "f_final" in file else None

    isco = isco_frequency(bank.templates.mass1 + bank.templates.mass2)
    assert f_final(bank) is None
    assert f_final(bank, f_final=True) == [512] * len(bank)
    assert f_final(replace(bank, settings=replace(RUN, cutoff="isco")), f_final=True) == list(isco)
    assert f_final(replace(bank, settings=replace(RUN, f_upper=250))) == list(np.minimum(isco, 250))


def test_a_failed_export_leaves_the_old_files_and_nothing_else(bank, tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    paths = export(bank, tmp_path / "b.hdf", split=3)
    before = [path.read_bytes() for path in paths]
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(RunError, match="No space left"):
        export(bank, tmp_path / "b.hdf", split=3, f_final=True)
    assert [path.read_bytes() for path in sorted(tmp_path.iterdir())] == before


def test_replacing_a_file_keeps_its_link_and_its_mode(bank, tmp_path):
    (tmp_path / "real.hdf").touch(mode=0o640)
    (tmp_path / "link.hdf").symlink_to("real.hdf")
    export(bank, tmp_path / "link.hdf")
    assert len(read(tmp_path / "real.hdf").mass1) == len(bank)
    assert (tmp_path / "real.hdf").stat().st_mode & 0o777 == 0o640


def test_a_file_name_stays_text_in_xml(bank, tmp_path):
    name = '</Stream>&"é\\",<b>'
    named = replace(bank, settings=replace(RUN, psd_model=None, asd_file=name + "\x01"))
    assert read(*export(named, tmp_path / "b.xml")).recorded["asd_file"] == name + "\ufffd"


def test_xml_warns_only_when_float32_costs_match(bank, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        export(bank, tmp_path / "short.xml")
    long = build(replace(RUN, min_mass=0.2, max_mass=0.20002, f_low=15))
    with pytest.warns(UserWarning, match="float32"):
        export(long, tmp_path / "long.xml")


def test_templates_that_pycbc_cannot_generate_are_pointed_out(bank, tmp_path):
    with pytest.warns(UserWarning, match="--output-f-final"):
        export(replace(bank, settings=replace(RUN, f_low=200)), tmp_path / "b.hdf")


@pytest.mark.parametrize("name", ["b.hdf", "b.xml"])
def test_an_export_is_verified_with_the_settings_it_records(bank, name, tmp_path):
    with pytest.warns(UserWarning, match="Taken from the bank file: --psd-model aLIGO --min-mass"):
        verdict = verify(*export(bank, tmp_path / name), signals=100)
    assert verdict.worst == pytest.approx(verify(bank).worst, abs=1e-5)


def test_a_bare_bank_gives_its_lower_frequency_but_no_region(tmp_path):
    path = saved(tmp_path / "b.hdf", f_lower=[30, 30])
    assert (read(path).mass1.tolist(), read(path).mass2.tolist()) == ([9, 10], [8, 7])
    with pytest.raises(InputError, match="masses run from 7 to 10"):
        verify(path, psd_model="aLIGO", f_upper=512)
    point = {"min_mass1": 9, "max_mass1": 9, "min_mass2": 8, "max_mass2": 8, "signals": 10}
    with pytest.warns(UserWarning) as notes:
        assert verify(path, psd_model="aLIGO", f_upper=512, **point).worst > 0.9999
    assert "--f-low 30" in str(notes[0].message) and len(notes) == 1
    with pytest.raises(InputError, match="holds no noise curve"):
        verify(path, f_upper=512, **point)
    with pytest.raises(InputError, match="--f-low is missing"):
        verify(saved(path, f_lower=[30, 40]), psd_model="aLIGO", f_upper=512, **point)
