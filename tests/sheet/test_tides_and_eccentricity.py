"""Banks over tides and eccentricity, by PyCBC's matches."""

import h5py
import numpy as np
import pytest
from judge import Judge
from quick_commands import answer, tbank

import tbank_dask
from tbank_dask import InputError, Settings

RUN = {"psd_model": "aLIGO", "f_low": 50, "f_upper": 1024, "signals": 300}
STARS = {**RUN, "min_mass": 1.39, "max_mass": 1.4, "max_ns_spin_mag": 0.02}
MIXED = {**RUN, "min_mass1": 3.5, "max_mass1": 3.55, "min_mass2": 1.3, "max_mass2": 1.3}
# Each has one axis beyond the spins, so that they share their compiled kernels.
CASES = {
    "eccentric": {**STARS, "min_eccentricity": 0.02, "max_eccentricity": 0.1, "f_ref": 30},
    "eccentric and late": {
        **STARS,
        "max_eccentricity": 0.05,
        "max_duration": 10,
        "cut_signals": True,
    },
    "one tide": {**STARS, "min_lambda2": 500, "max_lambda2": 5000},
    "a star's tide": {**MIXED, "max_lambda": 4000, "approximant": "IMRPhenomXAS_NRTidalv3"},
    "a tide by mass": {
        **STARS,
        "max_lambda2": 5000,
        "constraint": "lambda2<5000*(1.39/mass2)**300",
    },
}


@pytest.mark.parametrize("values", CASES.values(), ids=CASES)
def test_the_bank_is_inside_its_region_and_has_no_holes(values, tmp_path):
    bank = tbank_dask.build(Settings(**values), output=tmp_path / "bank.zarr")
    verdict = tbank_dask.verify(tmp_path / "bank.zarr", seed=3)
    name = "eccentricity" if "max_eccentricity" in values else "lambda2"
    limits = values.get(f"min_{name}", 0), values.get(f"max_{name}", values.get("max_lambda"))
    border, own = verdict.populations["border"].column(name), bank.templates.column(name)
    assert (border.min(), border.max()) == pytest.approx(limits, rel=1e-3)
    assert limits[0] <= own.min() < own.max() <= limits[1] and not bank.templates.has("lambda1")
    assert verdict.worst > 0.969
    lowest, judge = verdict.holes[:5], Judge(bank, tmp_path, 1 / 64)
    starts = bank.templates.f_lower[lowest.template] if "max_duration" in values else None
    np.testing.assert_allclose(judge.matches(lowest, starts), lowest.match, atol=5e-4)
    assert len(set(judge.columns["template_hash"])) == len(bank)
    words = "eccentricity" if name == "eccentricity" else "tidal deformability"
    assert words in tbank("info", tmp_path / "bank.zarr")[1].partition("Waveform")[0]


def test_a_file_s_reference_frequency_is_taken_or_given_and_said(tmp_path):
    values, path = CASES["eccentric"], tmp_path / "bank.hdf"
    tbank_dask.export(tbank_dask.build(Settings(**values)), path)
    found = answer("verify", path, "--signals", 300)
    assert found["passed"] and any("30 Hz" in note for note in found["notes"])
    with h5py.File(path, "a") as file:  # as another program writes it
        del file["f_ref"], file.attrs["program"], file.attrs["parameters"]
    with pytest.warns(UserWarning, match="no f_ref.*--f-ref 30"):
        assert tbank_dask.verify(path, Settings(**values)).worst > 0.969
    with pytest.warns(UserWarning, match="no f_ref.*--f-ref 30"):
        assert tbank_dask.build(Settings(**values), seed_bank=path).summary()["added"] < 5
    unsaid = Settings(**{**values, "f_ref": None})
    with pytest.warns(UserWarning, match="no f_ref.*f_lower"):
        tbank_dask.verify(path, unsaid)
    with pytest.raises(InputError, match="--max-eccentricity"):
        tbank_dask.verify(path, **STARS)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"max_lambda": 1000, "approximant": "IMRPhenomXAS"}, "IMRPhenomXAS has none"),
        ({"max_eccentricity": 0.1, "approximant": "TaylorF2"}, "TaylorF2 would ignore"),
        ({"min_eccentricity": 0.1}, "needs --max-eccentricity"),
        ({"max_eccentricity": 1}, "from 0 to below 1"),
        ({"min_lambda1": 900, "max_lambda": 500}, "region is empty"),
    ],
)
def test_a_limit_that_cannot_be_honoured_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        tbank_dask.build(Settings(**STARS, **changes))
