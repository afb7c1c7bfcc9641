"""A bank's size, and that the placement leaves little for the build's check to close."""

import pytest

import tbank_dask
from tbank_dask.sheet.geometry import Sheet

RUN = {"psd_model": "aLIGO", "f_upper": 512, "signals": 1000}
STARS = {"max_ns_spin_mag": 0.05}
MIXED = {"min_mass1": 9, "max_mass1": 9.5, "min_mass2": 1.95, "max_mass2": 2}
CASES = {
    "thin": (507, {**STARS, "approximant": "TaylorF2", "min_mass": 1.38, "max_mass": 1.42}, 25),
    "wide": (614, {**STARS, **MIXED, "max_bh_spin_mag": 0.6}, 30),
    "merging": (585, {"min_mass": 15, "max_mass": 50, "max_bh_spin_mag": 0.9}, 22),
}


@pytest.mark.parametrize(("count", "limits", "f_low"), CASES.values(), ids=CASES)
def test_placing_covers_with_as_many_templates_as_ever(count, limits, f_low, monkeypatch):
    mend, found = Sheet.mend, []
    monkeypatch.setattr(Sheet, "mend", lambda *call: found.append(mend(*call)) or found[-1])
    bank = tbank_dask.build(tbank_dask.Settings(**RUN, **limits, f_low=f_low))
    assert len(bank) == pytest.approx(count, rel=0.03)
    assert len(found) == 1 and len(found[0].added) < 0.01 * count
