"""Banks with spin are inside their region and leave no hole, whatever the limits."""

import numpy as np
import pytest
import real_processes as real
from drawn_runs import admitted, seeded
from hypothesis import given
from hypothesis import strategies as st
from quick_commands import answer
from reference import lined_curve
from spinning import SMALL, pycbc_match, sheet
from stored_banks import assert_same_arrays

import tbank_dask
from tbank_dask import InputError, Settings
from tbank_dask.physics.binaries.inspiral_times import duration_bound, time_to_merger
from tbank_dask.run import pipeline
from tbank_dask.sheet.placement import tiles
from tbank_dask.sheet.placement.one_tile import place_tile

BAND = {"f_low": 25, "f_upper": 512, "signals": 400}
MIXES = {
    "a single binary": {"min_mass": 20, "max_mass": 20, "approximant": "IMRPhenomD"},
    "no spin": {"min_mass": 15, "max_mass": 80, "approximant": "IMRPhenomXAS"},
    "fixed masses": {
        "min_mass1": 16,
        "max_mass1": 16,
        "min_mass2": 12,
        "max_mass2": 12,
        "max_bh_spin_mag": 0.9,
    },
    "one body spins one way": {
        "min_mass1": 25,
        "max_mass1": 25,
        "min_mass2": 12,
        "min_spin1z": 0,
        "max_spin1z": 0.8,
    },
    "equal masses": {"min_mass": 20, "max_mass": 40, "max_mass_ratio": 1, "max_bh_spin_mag": 0.5},
    "one chirp mass": {
        "min_mass": 6,
        "min_chirp_mass": 10,
        "max_chirp_mass": 10,
        "max_bh_spin_mag": 0.5,
    },
    "across the boundary": {
        "min_mass": 2.97,
        "max_mass": 3.03,
        "max_bh_spin_mag": 0.3,
        "max_ns_spin_mag": 0.05,
        "f_low": 50,
    },
    "ending at ISCO": {
        "min_mass": 25,
        "max_mass": 40,
        "max_bh_spin_mag": 0.5,
        "approximant": "TaylorF2",
    },
    "least duration": {**SMALL, "min_duration": 0.3},
    "greatest duration": {
        "min_mass": 9,
        "max_mass": 10,
        "max_bh_spin_mag": 0.2,
        "max_duration": 0.8,
        "cut_signals": True,
    },
}


def assert_sound(settings):
    bank = tbank_dask.build(settings, noise=lined_curve())
    found, given = bank.templates, settings.to_dict()
    limits = {key: given[key] for key in tbank_dask.settings.keys_of("region") if key in given}
    assert admitted(limits, found.mass1, found.mass2, slack=1e-7).all()
    for body, (mass, spin) in enumerate(
        [(found.mass1, found.spin1z), (found.mass2, found.spin2z)], 1
    ):
        own = given.get(f"max_spin{body}z", 0)
        size = np.where(
            mass < 3, given.get("max_ns_spin_mag", own), given.get("max_bh_spin_mag", own)
        )
        assert (np.abs(spin) <= size).all() and (spin >= given.get(f"min_spin{body}z", -1)).all()
    assert (time_to_merger(found, settings.f_low) >= given.get("min_duration", 0)).all()
    assert (
        duration_bound(found, found.f_lower) <= given.get("max_duration", np.inf) * (1 + 1e-5)
    ).all()
    assert bank.summary()["worst"] >= settings.min_match
    assert tbank_dask.verify(bank, seed=5).passed
    estimate = pipeline.estimate_templates(bank.settings, bank.noise)
    assert estimate / 2.5 - 5 < len(bank) < 2.5 * estimate + 5
    return bank


@pytest.mark.parametrize("limits", MIXES.values(), ids=MIXES)
def test_any_mix_of_limits(limits):
    assert_sound(Settings(**{**BAND, **limits}))


@seeded(6)
@given(
    st.sampled_from(["TaylorF2", "IMRPhenomD", "IMRPhenomXAS"]),
    st.sampled_from([0.95, 0.97, 0.99]),
    st.sampled_from([1.2, 3.5, 12.0, 30.0]),
    st.sampled_from([1.0, 1.5, 2.5]),
    st.sampled_from([None, 2.0]),
)
def test_drawn_runs_have_no_holes(model, match, mass2, ratio, longest):
    values = {**BAND, "approximant": model, "min_match": match, "max_duration": longest}
    values["cut_signals"] = True
    for width in 0.5 ** np.arange(1, 16):  # narrowed until the bank is small
        settings = Settings(
            **values,
            min_mass1=mass2 * ratio,
            max_mass1=mass2 * ratio * (1 + width),
            min_mass2=mass2,
            max_mass2=mass2 * (1 + width),
            max_bh_spin_mag=min(0.99, 2 * width**0.5),
            max_ns_spin_mag=min(0.05, width**0.5),
        )
        if sheet(**settings.to_dict())[2].estimate_size() < 80:
            break
    assert_sound(settings)


def test_pycbc_finds_the_deepest_holes_covered_and_the_bank_tight():
    bank = assert_sound(Settings(**{**SMALL, "signals": 400}))
    verdict = tbank_dask.verify(bank, seed=1)
    holes, templates = verdict.holes[:3], bank.templates.binaries.parameters
    for hole, row in zip(holes.binaries.parameters, holes.template, strict=True):
        assert 0.9697 < pycbc_match(hole, templates[row], bank.settings, bank.noise) < 0.972


def test_a_bank_of_several_strips_is_the_same_on_any_cluster(tmp_path, monkeypatch):
    values = {**SMALL, "psd_model": "aLIGO", "min_mass": 6, "max_mass": 8, "max_bh_spin_mag": 0.5}
    values["signals"] = 300
    tasks = []
    monkeypatch.setattr(tiles, "place_tile", lambda *task: tasks.append(task) or place_tile(*task))
    here = tbank_dask.build(Settings(**values))
    assert len(tasks) >= 2
    answer("build", *real.flags(**values), "-o", tmp_path / "bank.zarr", "--workers", 2)
    assert_same_arrays(tbank_dask.open_bank(tmp_path / "bank.zarr"), here)
    assert tbank_dask.verify(here, seed=3).passed


def test_too_large_a_bank_is_refused_first():
    with pytest.raises(InputError, match="--max-templates"):
        tbank_dask.build(
            Settings(**{**SMALL, "min_mass": 1}, psd_model="aLIGO", max_templates=1000)
        )


def test_a_region_with_no_binary_long_enough_is_refused():
    with pytest.raises(InputError, match="--min-duration"):
        tbank_dask.build(Settings(**SMALL, psd_model="aLIGO", min_duration=30))
