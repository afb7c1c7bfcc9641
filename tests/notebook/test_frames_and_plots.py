"""Banks and verdicts as tables, figures and short summaries."""

import html
from dataclasses import replace

import h5py
import numpy as np
import pytest
from pycbc import conversions
from stored_banks import spinning_bank

import tbank_dask as tbank
from tbank_dask.report import figures
from tbank_dask.report.plots import curves

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_a_frame_of_templates_has_pycbc_s_quantities_and_the_export_s_durations(bank, tmp_path):
    frame, [path] = bank.templates.to_pandas(), tbank.export(bank, tmp_path / "bank.hdf")
    masses = frame.mass1.to_numpy(), frame.mass2.to_numpy()
    np.testing.assert_allclose(frame.mchirp, conversions.mchirp_from_mass1_mass2(*masses))
    np.testing.assert_allclose(frame.chi_eff, conversions.chi_eff(*bank.templates.parameters.T))
    assert ("chi_p" in frame) == bool(bank.settings.filter) and "template_id" in frame
    with h5py.File(path) as file:
        np.testing.assert_allclose(frame.duration, file["template_duration"][:])
    for same in tbank.open_bank(path)[2:4], bank[2:4]:
        np.testing.assert_allclose(same.templates.to_astropy()["duration"], frame.duration[2:4])
    frame.loc[0, "mass1"] = 1.0
    assert bank.templates.mass1[0] != 1


def test_samples_have_durations_and_units_and_can_be_signals_again(bank):
    table = bank.coverage[:3].to_astropy()
    assert (table["mchirp"].unit, table["duration"].unit) == ("solMass", "s")
    verdict = tbank.verify(bank, signal_file=table)
    for again in verdict.populations["signal_file"], bank.best_templates(table.to_pandas()):
        np.testing.assert_allclose(again.to_pandas().duration, table["duration"])
    assert bank.best_templates(table.to_pandas().iloc[1]).mass1 == table["mass1"][1]
    assert verdict.holes.to_pandas().empty


def test_a_whole_signal_lasts_longer_than_its_template():
    bank = spinning_bank(max_duration=0.5)
    bank = replace(bank, templates=bank.templates.with_columns(f_lower=None))
    assert (
        bank.templates.to_pandas().duration.max() < 0.6 < bank.coverage.to_pandas().duration.max()
    )


@pytest.mark.parametrize("bank", ["plane", "harmonics"], indirect=True)
def test_a_bank_has_the_page_s_figures_by_name(bank):
    plots = bank.plot()
    assert {"noise", "templates-precession" if bank.settings.filter else "mesh"} <= plots.keys()
    bars = plots["match-histogram"].axes[0].patches
    assert sum(bar.get_height() for bar in bars) == len(bank.coverage)


def test_a_verdict_has_plots_and_a_page(plane, tmp_path, monkeypatch):
    verdict = tbank.verify(plane, signals=20, signal_approximant="IMRPhenomD", compare=plane[::2])
    assert verdict.plot("comparison-masses")._repr_png_().startswith(b"\x89PNG")
    assert verdict.other.plot("templates-masses").axes[0].collections[0].get_offsets().shape == (
        len(plane[::2]),
        2,
    )
    with pytest.raises(tbank.InputError, match="Did you mean templates-masses"):
        plane[:5].plot("template-masses")
    monkeypatch.setattr(figures, "check_sections", lambda *_: [curves.share_below(verdict)])
    page, image = tbank.report(verdict, tmp_path / "review.html", images=tmp_path)
    assert "to physics that they lack (the difference from IMRPhenomD)" in page.read_text()
    assert image.name == "share-below.png"


def test_a_notebook_shows_the_short_summary_as_text(plane):
    named = replace(plane, noise=replace(plane.noise, name="<b>$H1$"))
    for subject in named, tbank.verify(named, signals=20):
        shown = subject._repr_html_()
        assert f"Passed: {len(plane)} templates" in shown and html.escape("<b>$H1$") in shown
        assert "Volume kept" in shown and "By volume" not in shown
    assert "not checked" in plane[:5]._repr_html_()
