"""The settings of a bank that is chosen from candidates: defaults, refusals and goals."""

from dataclasses import replace

import numpy as np
import pytest
from precessing import BAND, RUN, made_up

from tbank_dask import InputError, Settings, build, read_settings
from tbank_dask.report import wording
from tbank_dask.run.inputs.defaults import stated

HARMONICS = RUN | {"filter": "harmonics"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"filter": "skymax"}, "harmonics or sky-max or plus"),
        ({"max_harmonics": 6}, "from 1 to 5"),
        ({"filter": "plus", "max_harmonics": 2}, "needs --filter harmonics"),
        ({"filter": None, "min_bh_spin_mag": 0.2}, "needs --filter"),
        ({"min_bh_spin_mag": 0.7}, "at most --max-bh-spin-mag"),
        ({"max_bh_spin_mag": None}, "the region has no spin"),
        ({"max_spin1z": 0.3}, "--max-spin1z cannot go with --filter.*--max-bh-spin-mag"),
        ({"max_lambda2": 500}, "no tides"),
        ({"max_eccentricity": 0.1}, "no eccentricity"),
        ({"equal_spins": True}, "--equal-spins cannot go"),
        ({"optimize_flow": 0.99}, "--max-duration"),
        ({"min_duration": 0.1}, "--max-total-mass"),
        ({"f_ref": 20}, "those at --f-low"),
        ({"cutoff": "isco"}, "--cutoff isco does not apply"),
        ({"min_match": "0.99:mtotal>63 0.97:else"}, "A rule for --min-match"),
        ({"approximant": "IMRPhenomXP:mtotal>63 IMRPhenomPv2:else"}, "A rule for --approximant"),
        ({"approximant": "IMRPhenomPv2"}, "harmonics are those of IMRPhenomXP"),
        ({"filter": "plus", "approximant": "IMRPhenomD"}, "does not precess"),
        ({"filter": None, "approximant": "IMRPhenomXP"}, "For precessing templates, give --filter"),
        ({"max_filters": 9, "max_share_below": 0.1}, "each set the goal"),
        ({"filter": None, "max_filters": 9}, "is a goal for --filter"),
        ({"signal_approximant": "IMRPhenomXPHM"}, "give it to tbank verify"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        build(Settings(**HARMONICS | changes))


def test_defaults_are_written_out():
    settings = stated(Settings(**HARMONICS))
    assert (settings.approximant, settings.max_harmonics) == ("IMRPhenomXP", 3)
    assert settings.min_effective_fitting_factor == 0.99
    for other in {"max_filters": 9}, {"max_share_below": 0}, {"signal_file": "s.csv"}:
        assert stated(Settings(**HARMONICS, **other)).min_effective_fitting_factor is None
    assert stated(Settings(**BAND, signal_file="s.csv")).approximant == "IMRPhenomD"


def test_a_flag_s_goal_or_filter_replaces_the_run_file_s(tmp_path):
    lines = [
        f"{k} = {v!r}" for k, v in (HARMONICS | {"max_harmonics": 5, "max_filters": 9}).items()
    ]
    (path := tmp_path / "run.toml").write_text("\n".join(lines))
    settings = read_settings(path, filter="plus", max_share_below=0.1)
    assert settings == Settings(**RUN, filter="plus", max_share_below=0.1)


def test_a_bank_is_judged_by_its_goal():
    """12 templates of 1, 2 and 3 harmonics, and 40 matches evenly from 0.9 to 1."""
    for goal, passed in [
        ({"max_filters": 24}, True),
        ({"max_filters": 23}, False),
        ({"max_share_below": 0.7}, True),
        ({"max_share_below": 0.69}, False),
        ({"min_effective_fitting_factor": 0.96}, True),
        ({"min_effective_fitting_factor": 0.97}, False),
    ]:
        summary = made_up("harmonics", **goal).summary()
        assert summary["passed"] == passed
        assert (wording.bank_banner(summary).outcome != "failed") == passed
        assert wording.bank_title(summary).startswith("Passed" if passed else "Not covered")
    assert summary["templates_by_filters"] == {"1": 4, "2": 4, "3": 4}
    assert "12 templates with 24 filters" in wording.bank_title(summary)
    matches = dict(wording.bank_rows(summary))["Matches"]
    assert matches == "28 of 40 signals below 0.97, worst match 0.9000"
    assert dict(wording.bank_rows(summary))["Deepest holes"] == "not sought among such signals"
    assert [made_up(kind).verdict.filters for kind in ("sky-max", "plus")] == [24, 12]


@pytest.mark.parametrize("poor", ["light", "heavy"])
def test_both_fitting_factors_must_reach_the_goal(poor):
    """The heavy signals outweigh the light ones, but not by chirp mass."""
    bank, light = made_up("plus"), np.arange(40) < 20
    signals = bank.coverage.with_columns(
        mass1=np.where(light, 5.0, 500.0),
        mass2=np.where(light, 5.0, 500.0),
        optimal_snr=np.where(light, 1.0, 7.0),
        match=np.where(light == (poor == "light"), 0.9, 1.0),
    )
    summary = replace(bank, coverage=signals).summary()
    assert (summary["effective_fitting_factor"] > 0.99) == (poor == "light")
    assert (summary["effective_fitting_factor_chirp_mass_weighted"] > 0.99) == (poor == "heavy")
    assert not summary["passed"]
