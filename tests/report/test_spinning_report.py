"""The pages for a bank of LAL's waveforms, and for what `verify` found."""

import re
from dataclasses import replace

import numpy as np
import pytest
from stored_banks import spinning_bank, with_kept_templates

from tbank_dask import report, verify
from tbank_dask.records import Sample
from tbank_dask.report import figures as plots
from tbank_dask.report.plots import matches

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

OF_MATCHES = ["low-matches", "match-trends", "match-histogram", "share-below"]


def figures_in(path):
    return re.findall(r'<section id="([\w-]+)">', path.read_text(encoding="utf-8"))


def test_a_large_bank_has_every_figure_on_a_small_page(tmp_path):
    (page,) = report(with_kept_templates(spinning_bank(200_000)), tmp_path / "r.html")
    of_templates = ["templates-masses", "templates-spins", "templates-further"]
    of_templates += ["templates-starts", "templates-durations"]
    assert figures_in(page) == ["noise", *of_templates, *OF_MATCHES, "stage-times"]
    assert page.stat().st_size < 2e6
    assert "(100,000 kept, 100,000 added)" in page.read_text()


def test_the_low_matches_are_drawn_where_they_lie():
    hole = Sample(*np.array([[30.0], [10.0], [0.9], [0.8], [-0.4]]))
    verdict = replace(spinning_bank(), holes=hole).verdict
    figure = matches.low_matches(verdict, None).figure
    chirp_mass = 300**0.6 / 40**0.2
    expected = [[chirp_mass, 3], [chirp_mass, 0.5], [3, 0.5]]
    drawn = [axes.collections[1].get_offsets()[0] for axes in figure.axes[:3]]
    np.testing.assert_allclose(drawn, expected)
    assert len(figure.axes[0].collections[0].get_offsets()) == 20


def test_an_accepted_share_is_not_called_no_holes(tmp_path, monkeypatch):
    monkeypatch.setattr(plots, "all_plots", lambda bank: [])
    bank = spinning_bank(max_share_below=0.01)
    (page,) = report(
        replace(bank, holes=replace(bank.holes, match=bank.holes.match - 0.1)), tmp_path / "r.html"
    )
    assert re.search(r'"accepted">.*has holes.*within the 1% of signals', page.read_text())


def test_the_page_of_a_check_of_one_signal_shows_names_as_text(tmp_path):
    path, page = tmp_path / "<b>$&.csv", tmp_path / "r.html"
    path.write_text("mass1,mass2,spin1z,<script>\n20,10,0.5,1\n")
    with pytest.warns(UserWarning):
        verify(path, signal_file=path, report=page, psd_model="aLIGO", f_low=30, f_upper=512)
    of_templates = {"templates-masses", "templates-spins", "templates-durations", "noise"}
    of_check = {"effective-fitting-factor", "worst-signals"}
    assert set(figures_in(page)) == {*of_templates, *of_check, *OF_MATCHES}
    text = page.read_text()
    assert "No signal is below." in text and "&lt;b&gt;$&amp;.csv" in text
    assert "&lt;script&gt;" in text and not re.search("<b>|<script", text)
