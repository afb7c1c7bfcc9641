"""Runs that would give, or pass, another bank than was meant."""

from dataclasses import replace

import numpy as np
import pytest
from stored_banks import spinning_bank

import tbank_dask as tbank
from tbank_dask import InputError, Settings
from tbank_dask.io.store.versions import Store
from tbank_dask.run.building import check_new_bank
from tbank_dask.run.inputs.bank_under_check import load_check

BAND = {"psd_model": "aLIGO", "f_low": 30, "f_upper": 512, "signals": 100}
HOLES, STARS = {"min_mass": 10, "max_mass": 12}, {"min_mass": 1, "max_mass": 2}


@pytest.mark.parametrize(
    ("values", "idle"),
    [
        ({**HOLES, "max_ns_spin_mag": 0.5}, "--max-ns-spin-mag"),
        ({**HOLES, "max_ns_spin_mag": 0.5, "max_spin1z": 0.5}, "--max-ns-spin-mag"),
        ({**STARS, "max_bh_spin_mag": 0.5}, "--max-bh-spin-mag"),
        ({**HOLES, "max_lambda": 500}, "--max-lambda"),
        ({**HOLES, "min_mass": 1, "constraint": "mass2 > 4", "max_lambda": 500}, "--max-lambda"),
    ],
)
def test_a_limit_that_applies_to_no_body(values, idle, tmp_path):
    settings, message = Settings(**BAND, **values), f"{idle} applies to no body"
    with pytest.raises(InputError, match=message):
        tbank.build(settings)
    (tmp_path / "b.csv").write_text("mass1,mass2\n11,10\n")
    with pytest.raises(InputError, match=message):
        tbank.verify(tmp_path / "b.csv", settings)
    Store(tmp_path / "b.zarr").add(replace(spinning_bank(), settings=settings))
    check_new_bank(settings, load_check(tmp_path / "b.zarr", values).settings)


def test_a_wide_run_may_be_narrowed_to_one_kind_of_body():
    spins = {"max_bh_spin_mag": 0.9, "max_ns_spin_mag": 0.05}
    for masses, most in (HOLES, 0.9), (STARS, 0.05):
        check_new_bank(settings := Settings(**BAND, **masses, **spins))
        assert set(settings.cut.boxes[0].ranges.values()) == {(-most, most)}


@pytest.mark.parametrize(
    "model", ["IMRPhenomXPHM", "IMRPhenomPv2", "IMRPhenomD:mtotal<22 IMRPhenomXHM:else"]
)
def test_a_model_whose_precession_or_modes_a_bank_would_lack(model):
    settings = Settings(**BAND, **HOLES, approximant=model)
    with pytest.raises(InputError, match="aligned, face-on templates would carry its name"):
        tbank.build(settings)
    check_new_bank(settings, built=settings)


def test_the_limit_on_templates_is_on_those_that_are_built(tmp_path):
    settings = Settings(**BAND, min_mass=5, max_mass=9, method="fitted")
    count = len(tbank.build(settings))
    assert len(tbank.build(replace(settings, max_templates=count))) == count
    with pytest.raises(InputError, match=f"needs {count} templates, over the limit"):
        tbank.build(replace(settings, max_templates=count - 1), output=tmp_path / "b.zarr")
    assert Store(tmp_path / "b.zarr").current() is None


def test_a_tidal_file_needs_limits_on_its_tides(tmp_path):
    (path := tmp_path / "b.csv").write_text("mass1,mass2,lambda1,lambda2\n1.4,1.3,300,900\n")
    with pytest.raises(InputError, match="tides, up to 900, and does not say which"):
        load_check(path, BAND | STARS)
    assert load_check(path, BAND | STARS | {"max_lambda": 0}).settings.model == "TaylorF2"


def test_another_band_leaves_eccentricities_where_they_were_given(tmp_path):
    bank = spinning_bank(max_eccentricity=0.1)
    orbits = {"eccentricity": np.full(len(bank), 0.05), "f_ref": np.full(len(bank), 30.0)}
    bank = replace(bank, templates=bank.templates.with_columns(**orbits))
    for each in (bank, *tbank.export(bank, tmp_path / "b.hdf")):
        settings = load_check(each, {"f_low": 35}).settings
        assert (settings.f_low, settings.f_ref) == (35, 30)
