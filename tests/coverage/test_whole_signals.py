"""Matches with whole signals, where templates start late, against PyCBC's."""

from dataclasses import replace

import numpy as np
import pytest
from reference import lined_curve
from spinning import pycbc_match

import tbank_dask as tbank
from tbank_dask.io.noise.load import noise_from
from tbank_dask.numerics.runner import InProcess
from tbank_dask.physics.binaries.inspiral_times import start_frequency
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.report.wording import bank_rows, bank_title
from tbank_dask.run.pipeline import check_bank

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RUN = {"min_mass": 8, "max_mass": 9, "max_bh_spin_mag": 0.1, "f_low": 20, "f_upper": 512}
CUT = tbank.Settings(**RUN, max_duration=1.5, cut_signals=True, signals=200)
TOLERANCE = 1e-3  # what the manual promises of a match


@pytest.fixture(scope="module")
def bank():
    return tbank.build(CUT, noise=lined_curve())


@pytest.mark.parametrize("max_duration", [20, 4, 0.5, 0.1])
def test_whole_matches_are_pycbc_s_however_late_the_start(max_duration):
    settings = tbank.Settings(**RUN | {"min_mass": 3}, max_duration=max_duration, cut_signals=True)
    noise = noise_from(lined_curve(), settings)
    template = np.array([[4.0, 3.5, 0.05, 0.0]])
    signals = template + np.array([[0, 0, 0, 0], [0.002, 0, 0.01, 0], [0.2, -0.16, -0.02, 0]])
    tables = Binaries.from_parameters(template), Binaries.from_parameters(signals)
    verdict = check_bank(tables[0], settings, noise, InProcess(), signals=tables[1])
    start = start_frequency(tables[0], settings.f_low, max_duration)[0]
    assert start > settings.f_low
    expected = [
        pycbc_match(s, template[0], settings, noise, 1 / 64, f_lower=start) for s in signals
    ]
    found = verdict.populations["signal_file"]
    np.testing.assert_allclose(found.whole_match, expected, atol=TOLERANCE)
    assert verdict.worst == found.worst and found.match[0] > 0.9999


def test_a_build_passes_on_cut_signals_and_says_what_whole_ones_get(bank):
    summary, signals = bank.summary(), bank.coverage
    whole, row = summary["whole_signals"], signals.whole_match.argmin()
    assert summary["passed"] and summary["worst"] >= 0.97 > whole["worst"]
    assert whole["share_below"] == np.mean(signals.whole_match < 0.97) > 0
    assert whole["worst"] == min(signals.whole_match.min(), bank.holes.whole_match.min())
    templates, signal = bank.templates.binaries, signals.binaries.parameters[row]
    best = max(
        pycbc_match(signal, template, CUT, bank.noise, 1 / 16, f_lower=start)
        for template, start in zip(templates.parameters, templates.f_lower, strict=True)
    )
    assert signals.whole_match[row] == pytest.approx(best, abs=TOLERANCE)
    assert f"worst {whole['worst']:.4f}" in bank_title(summary)


def test_a_store_keeps_the_figures_and_one_without_them_says_so(bank, tmp_path):
    from tbank_dask.io.store.versions import Store

    old = {part: replace(getattr(bank, part), whole_match=None) for part in ("coverage", "holes")}
    store = Store(str(tmp_path / "b.zarr"))
    store.add(bank), store.add(replace(bank, **old))
    assert store.read(1).summary()["whole_signals"] == bank.summary()["whole_signals"]
    summary = store.read(2).summary()
    assert summary["whole_signals"] == {"measured": False}
    assert "not measured" in dict(bank_rows(summary))["Whole signals"]


def test_verify_judges_by_whole_signals_only_when_asked(bank, tmp_path):
    cut = tbank.verify(bank, match_file=tmp_path / "m.csv", report=tmp_path / "r.html")
    whole = tbank.verify(bank, whole_signals=True)
    assert cut.passed and not whole.passed and whole.summary()["whole_signals"] is None
    for name, sample in whole.populations.items():
        np.testing.assert_allclose(sample.match, cut.populations[name].whole_match, atol=1e-6)
    figures = cut.summary()["whole_signals"]
    assert whole.holes.worst <= figures["worst"] + 1e-4
    written = np.genfromtxt(tmp_path / "m.csv", delimiter=",", names=True)["whole_match"]
    assert np.mean(written < 0.97) == figures["share_below"]
    assert f"below, worst {figures['worst']:.4f}" in (tmp_path / "r.html").read_text()


def test_the_setting_is_true_or_unset():
    assert replace(CUT, whole_signals=False) == CUT and "whole_signals" not in CUT.to_dict()
    with pytest.raises(tbank.InputError, match="--whole-signals is 'no'; it must be true or false"):
        replace(CUT, whole_signals="no")
