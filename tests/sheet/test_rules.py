"""Each rule gives a bank that keeps to it, with no holes by PyCBC's matches."""

from dataclasses import replace

import numpy as np
import pytest
from judge import Judge
from pycbc.conversions import remnant_mass_from_mass1_mass2_cartesian_spin_eos as remnant_mass
from pycbc.filter import sigma
from quick_commands import answer, tbank

import tbank_dask
from tbank_dask import InputError, Settings

RUN = {"psd_model": "aLIGO", "f_low": 25, "f_upper": 512, "signals": 300}
HOLES = {**RUN, "min_mass": 22, "max_mass": 40, "max_bh_spin_mag": 0.6}
STARS = {**RUN, "f_low": 45, "max_ns_spin_mag": 0.05}
MIXED = {**STARS, "min_mass1": 5, "max_mass1": 5.1, "min_mass2": 1.4, "max_mass2": 1.4}
ALLOWED = 0.001


def chi_eff(table):
    return (table.mass1 * table.spin1z + table.mass2 * table.spin2z) / (table.mass1 + table.mass2)


def checked(bank, folder, wanted=lambda sample: 0.97, **judging):
    """The verdict with a new seed, whose lowest matches PyCBC confirms."""
    verdict = tbank_dask.verify(bank, seed=7)
    lowest = verdict.holes[:8]
    matches = Judge(bank, folder, **judging).matches(lowest)
    np.testing.assert_allclose(matches, lowest.match, atol=5e-4)
    for sample in (*verdict.populations.values(), verdict.holes):
        assert (sample.match > wanted(sample) - ALLOWED).all()
    return verdict


def test_a_constraint_cuts_the_region_and_is_a_border(tmp_path):
    bank = tbank_dask.build(Settings(**HOLES, constraint=["chi_eff > 0.1", "mass1 + 2*mass2 < 95"]))
    border = checked(bank, tmp_path).populations["border"]
    for table in (bank.templates, border):
        assert (chi_eff(table) > 0.1).all() and (table.mass1 + 2 * table.mass2 < 95).all()
    assert np.isclose(chi_eff(border), 0.1, atol=1e-4).mean() > 0.25
    assert np.isclose(border.mass1 + 2 * border.mass2, 95, atol=1e-2).mean() > 0.1
    assert not tbank_dask.verify(bank, constraint="chi_eff > -0.2").passed


def test_a_gamma_ray_burst_bank_keeps_to_pycbc_s_remnant(tmp_path):
    bank = tbank_dask.build(Settings(**MIXED, max_bh_spin_mag=0.5, constraint="remnant_mass > 0"))
    border = checked(bank, tmp_path).populations["border"]
    for table in (bank.templates, border):
        left = remnant_mass(table.mass1, table.mass2, 0.0, 0.0, table.spin1z, eos="2H")
        assert (left > 0).all()
    assert (left < 1e-4).mean() > 0.2


def test_each_zone_reaches_its_own_match_and_is_reported(tmp_path):
    rule, store = "0.99:mtotal>65 0.97:else", tmp_path / "bank.zarr"
    bank = tbank_dask.build(Settings(**HOLES, min_match=rule), output=store)
    assert bank.settings.min_match == 0.97
    verdict = checked(bank, tmp_path, lambda s: np.where(s.mass1 + s.mass2 > 65, 0.99, 0.97))
    heavy, rest = answer("verify", store)["zones"]
    assert (heavy["zone"], heavy["min_match"], rest["min_match"]) == ("mtotal>65", 0.99, 0.97)
    assert rest["worst"] < 0.975 < 0.989 < heavy["worst"] and heavy["signals"] > 150
    assert "mtotal>65" in tbank("info", store)[1]
    plain = tbank_dask.build(Settings(**HOLES))
    failed = tbank_dask.verify(plain, min_match=rule)
    assert verdict.worst > 0.969 and failed.worst > 0.969 and not failed.passed
    assert tbank_dask.verify(store, min_match=0.97).summary()["zones"] is None


def test_each_template_has_the_model_that_the_search_will_give_it(tmp_path):
    rule = "SPAtmplt:mtotal<8 IMRPhenomD:else"
    limits = {"min_mass": 3.9, "max_mass": 4.1, "max_bh_spin_mag": 0.1}
    bank = tbank_dask.build(Settings(**STARS, **limits, approximant=rule))
    checked(bank, tmp_path)
    total = bank.templates.mass1.astype(np.float32) + bank.templates.mass2.astype(np.float32)
    assert (
        bank.templates.approximant.tolist()
        == np.where(total < 8, "SPAtmplt", "IMRPhenomD").tolist()
    )
    tbank_dask.export(bank, tmp_path / "bank.xml")  # which has no column for it
    assert tbank_dask.verify(tmp_path / "bank.xml").worst > 0.97 - ALLOWED
    one_model = tbank_dask.verify(bank, signal_approximant="TaylorF2")
    by_rule = tbank_dask.verify(bank, signal_approximant="TaylorF2:mtotal<8 IMRPhenomD:else")
    assert one_model.worst < 0.96 and by_rule.worst > 0.97 - ALLOWED


@pytest.mark.parametrize("whole", [False, True], ids=["cut signals", "whole signals"])
def test_each_template_keeps_its_share_of_the_range(whole, tmp_path):
    settings = Settings(**{**HOLES, "f_low": 15}, optimize_flow=0.995, cut_signals=not whole)
    bank = tbank_dask.build(settings)
    judge, found = Judge(bank, tmp_path, 1 / 64), bank.templates
    for row in range(0, len(bank), len(bank) // 4):
        values = {
            name: float(found.column(name)[row]) for name in ("mass1", "mass2", "spin1z", "spin2z")
        }
        wave = judge.waveform(values, settings.model, 15)
        kept, total = (sigma(wave, judge.psd, start, 512) for start in (found.f_lower[row], 15))
        assert kept / total == pytest.approx(0.995, abs=1e-4)
    if whole:
        checked(bank, tmp_path, delta_f=1 / 64)
    else:
        figures = bank.summary()
        assert figures["worst"] >= 0.97 > figures["whole_signals"]["worst"] > 0.964


def test_whole_signals_hold_after_a_greatest_duration_or_are_refused(tmp_path):
    values = {**HOLES, "f_low": 15, "whole_signals": True}
    checked(tbank_dask.build(Settings(**values, max_duration=2)), tmp_path, delta_f=1 / 64)
    with pytest.raises(
        InputError, match=r"late start alone loses .* masses 22 and 22 .*chirp mass"
    ):
        tbank_dask.build(Settings(**values, max_duration=0.5))


def test_equal_spins_span_the_effective_spins_and_their_cost_is_given(tmp_path):
    settings = Settings(**MIXED, max_bh_spin_mag=0.2, equal_spins=True)
    bank = tbank_dask.build(settings, output=tmp_path / "bank.zarr")
    verdict = checked(bank, tmp_path)
    np.testing.assert_array_equal(bank.templates.spin1z, bank.templates.spin2z)
    most = (5.1 * 0.2 + 1.4 * 0.05) / 6.5
    assert np.abs(verdict.populations["border"].spin1z).max() == pytest.approx(most, abs=1e-3)
    free = tbank_dask.verify(bank, equal_spins=False, seed=7).populations["chirp_times"]
    assert verdict.summary()["unequal_spins"]["worst"] == pytest.approx(free.worst)
    assert answer("info", tmp_path / "bank.zarr")["unequal_spins"]["signals"] == 300


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"constraint": "mass1 > 500"}, "region is empty"),
        ({"constraint": "chi_eff > 0.7"}, "region is empty"),
        ({"constraint": "__import__('os')"}, r"\^"),
        ({"min_match": "1.5:mtotal>50 0.97:else"}, "from 0.8 to 0.999"),
        ({"approximant": "NoSuchModel:mtotal<50 IMRPhenomD:else"}, "NoSuchModel"),
        ({"max_bh_spin_mag": None, "equal_spins": True}, "needs a limit on spin"),
        ({"optimize_flow": 99.5}, "such as 0.995"),
    ],
)
def test_a_rule_that_cannot_be_met_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        tbank_dask.build(Settings(**{**HOLES, **changes}))


def test_equal_rules_are_equal_settings_and_a_number_replaces_a_rule():
    one = Settings(
        **HOLES, constraint=["q < 1.5", "chi_eff>0"], min_match="0.99:mtotal > 65 0.97:else"
    )
    assert one == Settings(**one.to_dict())
    assert one == replace(one, constraint="mass_ratio<1.5 and (chi_eff > 0)")
    assert replace(one, min_match=0.98).min_match_rule is None
