"""A verdict's figures say what they seem to say."""

import json
from dataclasses import replace

import numpy as np
import pytest
import real_processes as real
from stored_banks import spinning_bank

import tbank_dask as tbank
from tbank_dask.cli.main import main
from tbank_dask.records import Sample, Unmade, Verdict
from tbank_dask.report import markup, wording

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RUN = {"psd_model": "aLIGO", "f_low": 30, "f_upper": 512, "method": "fitted", "signals": 2000}


@pytest.fixture(scope="module")
def bank():
    return tbank.build(tbank.Settings(**RUN, min_mass=8, max_mass=12))


def sample(match, **more):
    return Sample(*np.full((2, len(match)), 10.0), np.array(match), **more)


@pytest.mark.parametrize(("unmade", "passed"), [(1, True), (2, False)])
@pytest.mark.parametrize("least", [None, 0.9])
def test_a_check_fails_if_over_one_signal_in_a_hundred_is_unmade(bank, unmade, passed, least):
    made = sample([0.99] * (100 - unmade), optimal_snr=np.ones(100 - unmade))
    verdict = replace(
        tbank.verify(bank, signals=10),
        populations={"masses": made},
        unmade=Unmade(np.ones(unmade), np.ones(unmade)),
        min_effective_fitting_factor=least,
    )
    summary = verdict.summary()
    assert verdict.passed == passed == ("over the 1%" not in wording.verdict_title(summary))
    assert ('class="failed"' not in markup.check_page(summary, [])) == passed


def test_a_comparison_counts_the_templates_that_the_signals_use(bank):
    far = tbank.build(tbank.Settings(**RUN, min_mass=4, max_mass=9.5, min_match=0.95))
    summary = tbank.verify(bank, compare=far).summary()
    this, other, difference = summary["comparison"].values()
    assert len(far) > len(bank) >= this["templates_used"] > other["templates_used"]
    assert difference["templates_used"] == this["templates_used"] - other["templates_used"]
    assert other["outside"]["mchirp"] > 1000 and this["outside"] == {}
    text = str(wording.verdict_rows(summary))
    assert f"+{difference['templates_used']} templates used" in text and "outside the range" in text


@pytest.mark.parametrize("dense_hole", [0.9805, 0.978])
def test_under_a_rule_the_deepest_hole_is_no_higher_than_the_worst_signal(dense_hole):
    signals = sample([0.972, 0.99], min_match=np.array([0.97, 0.98]))
    holes = sample([dense_hole], min_match=np.array([0.98]))
    found = Verdict(5, 0.97, {"masses": signals}, holes).summary()["deepest_holes"]
    line = wording.describe_holes(found, spins=False)
    assert "worst 0.9720" in line
    assert ("its zone's 0.98 is 0.9780" in line) == (dense_hole < 0.98)
    assert (
        replace(spinning_bank(), coverage=signals, holes=holes).summary()["deepest_holes"] == found
    )


def test_the_api_s_summary_is_the_command_s(bank, tmp_path, capsys):
    [path] = tbank.export(bank, tmp_path / "b.hdf")
    assert main(["verify", str(path), *real.flags(signals=50, workers=1), "--json"]) == 0
    printed, summary = json.loads(capsys.readouterr().out), tbank.verify(path, signals=50).summary()
    assert printed.keys() - {"files"} == summary.keys()
    assert printed["settings"] == summary["settings"] and summary["settings"]["max_mass"] == 12
