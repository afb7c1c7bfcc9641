"""The page of a review: its plots and tables hold what was found, in a reviewer's words."""

import re
from dataclasses import replace

import numpy as np
import pytest
from stored_banks import spinning_bank
from test_report import MARKUP, open_in_browser

from tbank_dask.physics.binaries.chirp_times import isco_frequency
from tbank_dask.physics.binaries.durations import template_durations
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.own import OwnModel
from tbank_dask.physics.signal_physics import signal_physics
from tbank_dask.records import Sample, Unmade, Verdict
from tbank_dask.report import figures as plots
from tbank_dask.report import markup, tables
from tbank_dask.report.page import write_check_report
from tbank_dask.report.plots import comparison, curves, matches, quantities, waveforms
from tbank_dask.run.inputs.bank_under_check import BankUnderCheck
from tbank_dask.sampled.populations import isotropic

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

BANK = spinning_bank()
TEMPLATES, SETTINGS = BANK.templates.binaries, BANK.settings
OWN = f"{MARKUP} 引力"


def signals_of(count, *, precessing=True):
    rng = np.random.default_rng(1)
    signals = spinning_bank(count, seed=2).templates.binaries
    if precessing:
        signals = isotropic(signals, "IMRPhenomXPHM", (0.9, 0.9), rng)
    found = Sample.matched(signals, rng.uniform(0.9, 1, count), rng.integers(50, size=count))
    return found.with_columns(optimal_snr=rng.uniform(1, 9, count))


def verdict_on(signals, **more):
    physics = signal_physics(signals.binaries, [], 30, 512)
    return Verdict(50, 0.97, {"signal_file": signals}, signals[:0], 0.0, physics, **more)


def check_of(verdict, templates=TEMPLATES):
    checked = BankUnderCheck(templates, SETTINGS, BANK.noise, signal_file="injections.xml")
    return (
        checked,
        verdict,
        replace(verdict, settings=SETTINGS, basis=checked.basis(templates, None)).summary(),
    )


def cells(figure, signals):
    """The value of each cell of the map over both masses, with the signals that lie in it."""
    mesh = figure.axes[0].collections[0]
    corners = mesh.get_coordinates()
    for (row, column), value in np.ndenumerate(mesh.get_array().filled(np.nan)):
        low, high = corners[row, column], corners[row + 1, column + 1]
        masses = signals.parameters[:, :2]
        yield value, ((masses >= low * (1 - 1e-12)) & (masses <= high * (1 + 1e-12))).all(axis=1)


def test_a_browser_shows_the_whole_review_and_a_user_s_parameter_as_text(tmp_path):
    signals = signals_of(300).with_columns(**{OWN: np.linspace(-1, 1, 300)})
    unmade = Unmade(columns=signals[:30].binaries.columns, row=np.arange(30))
    verdict = verdict_on(
        signals,
        unmade=unmade.with_columns(cause="<b>no</b> waveform"),
        other=verdict_on(signals.with_columns(match=signals.match[::-1])),
    )
    templates = TEMPLATES.with_columns(**{OWN: np.linspace(0, 1, 50), "eccentricity": 0.1})
    page, *images = write_check_report(
        *check_of(verdict, templates), tmp_path / "report.html", tmp_path / "plots"
    )
    seen = open_in_browser(tmp_path)
    assert seen["links"] == [
        *("comparison", "comparison-masses", "comparison-trends", "effective-fitting-factor"),
        *("match-trends", "match-histogram", "share-below", "low-matches", "worst-signals"),
        *("unmade", "templates-masses", "templates-spins", "templates-further"),
        *("templates-durations", "noise"),
    ]
    assert [name for name, _ in seen["images"]] == [path.stem for path in images]
    assert seen["overflow"] == 0 and not {"b", "script"} & set(seen["tags"])
    assert seen["text"].count(OWN) >= 3 and "30 signals that LAL could not make" in seen["text"]
    assert not re.search(r"\b(Line|Repair|Sheet)\b", seen["text"])
    assert page.stat().st_size < 4e6


def test_each_cell_has_the_effective_fitting_factor_of_its_signals():
    signals = signals_of(400)
    figure = matches.effective_fitting_factor(verdict_on(signals), None).figure
    counted = 0
    for value, inside in cells(figure, signals):
        sigma, match = signals.optimal_snr[inside], signals.match[inside]
        expected = (
            np.cbrt(((match * sigma) ** 3).sum() / (sigma**3).sum()) if len(match) else np.nan
        )
        assert value == pytest.approx(expected, nan_ok=True)
        counted += len(match)
    assert counted == 400


def test_a_comparison_shows_where_this_bank_wins():
    signals = signals_of(400).with_columns(match=0.95)
    heavy = signals.mass1 > 20
    other = verdict_on(signals.with_columns(match=np.where(heavy, 0.9, 0.96)))
    verdict = verdict_on(signals, other=other)
    over_masses, by_signal = comparison.plots(verdict, other, None)
    changes = {
        (bool(heavy[inside][0]), round(value, 9))
        for value, inside in cells(over_masses.figure, signals)
        if len(set(heavy[inside])) == 1
    }
    assert changes == {(True, 0.05), (False, -0.01)}
    assert f"{heavy.sum()} gain and {(~heavy).sum()} lose" in by_signal.caption
    (row,) = tables.side_by_side(verdict.summary()["comparison"]).groups[1]
    this, that, change = (float(cell.split()[0]) for cell in row[1:])
    assert this == 0.95 and change == pytest.approx(this - that, abs=1e-4) and change > 0


def test_there_is_a_panel_for_each_quantity_that_varies_and_no_other():
    def labels(signals):
        figure = matches.match_trends(verdict_on(signals), by_volume=True).figure
        return [axes.get_xlabel().split(" (")[0] for axes in figure.axes]

    aligned, usual = (
        signals_of(60, precessing=False),
        ["Chirp mass", "Mass ratio", "Effective spin"],
    )
    assert labels(aligned.with_columns(inclination=1.0)) == usual
    assert labels(signals_of(60)) == [*usual, "Precessing spin", "Inclination"]
    assert labels(aligned.with_columns(lambda2=np.arange(60.0))) == [*usual, "lambda2"]


def test_the_spins_are_pycbc_s():
    conversions, s = pytest.importorskip("pycbc.conversions"), signals_of(200)
    chi_p = conversions.chi_p(s.mass1, s.mass2, s.spin1x, s.spin1y, s.spin2x, s.spin2y)
    np.testing.assert_allclose(quantities.PRECESSING_SPIN.of(s), chi_p)
    np.testing.assert_allclose(
        quantities.EFFECTIVE_SPIN.of(s), conversions.chi_eff(*s.parameters.T)
    )


def test_the_worst_signals_stand_over_their_best_templates():
    signals = signals_of(100)
    first, second = signals.match.argsort()[:2]
    signals.template[second] = -1
    (listing,) = tables.worst(verdict_on(signals), TEMPLATES)
    signal, template = (dict(zip(listing.header, row, strict=True)) for row in listing.groups[0])
    best = signals.template[first]
    assert float(signal["Match"]) == pytest.approx(signals.worst, abs=1e-4)
    assert float(signal["Inclination (rad)"]) == pytest.approx(signals.inclination[first], abs=0.01)
    assert (template[""], template["Inclination (rad)"]) == (f"Template {best}", "")
    assert float(template["Lighter mass (M☉)"]) == pytest.approx(TEMPLATES.mass2[best], rel=1e-4)
    assert list(map(len, listing.groups)) == [2, 1, *[2] * 8]


def test_the_noise_panel_has_the_model_s_own_waveforms_at_their_stated_snr():
    waveform = pytest.importorskip("pycbc.waveform")
    region = Binaries.of([20, 60, 10], [20, 50, 8], spin1z=[0, -0.5, 0.8])
    left, right = waveforms.noise(BANK.noise, SETTINGS, region).figure.axes
    for row, drawn, gathered in zip((2, 1), left.lines[1:], right.lines, strict=True):
        binary = {name: float(values[row]) for name, values in region.columns.items()}
        strain, _ = waveform.get_fd_waveform(
            approximant="IMRPhenomD", delta_f=1 / 32, f_lower=30, f_final=512, **binary
        )
        frequency, strain = strain.sample_frequencies.numpy(), np.abs(strain.numpy())
        psd = np.interp(frequency, BANK.noise.frequency, BANK.noise.psd)
        power = np.cumsum(4 * strain**2 / psd / 32)
        height = 2 * np.sqrt(frequency) * strain * 20 / np.sqrt(power[-1])
        at = [35, 80, 130]
        for line, expected in ((drawn, height), (gathered, power / power[-1])):
            shown = np.interp(at, *line.get_data())
            np.testing.assert_allclose(shown, np.interp(at, frequency, expected), rtol=0.01)


def test_a_waveform_is_drawn_only_as_far_as_it_goes():
    inspiral = replace(SETTINGS, approximant="TaylorF2")
    plot = waveforms.noise(BANK.noise, inspiral, Binaries.of([10, 100], [10, 100]))
    ((frequency, share),) = (line.get_data() for line in plot.figure.axes[1].lines)
    assert frequency[share.argmax()] == pytest.approx(isco_frequency(np.array(20)), rel=0.01)
    assert "The heavy end is not drawn" in plot.caption


def test_each_end_has_the_model_and_the_start_that_the_rules_give_it():
    ruled = replace(SETTINGS, approximant="TaylorF2:mtotal<30 IMRPhenomD:else", optimize_flow=0.9)
    region = Binaries.of([10, 40], [10, 40])
    plot = waveforms.noise(BANK.noise, ruled, region)
    assert "with TaylorF2 and IMRPhenomD at" in plot.caption
    whole = waveforms.noise(BANK.noise, replace(ruled, optimize_flow=None), region)
    for late, early in zip(plot.figure.axes[1].lines, whole.figure.axes[1].lines, strict=True):
        lost = early.get_ydata()[late.get_ydata() == 0].max()
        assert lost == pytest.approx(1 - 0.9**2, abs=0.002)


def test_a_stored_model_without_its_function_has_no_stand_in():
    own = replace(SETTINGS, own_model=OwnModel("mine", None, {"beta": (0, 1)}))
    plot = waveforms.noise(BANK.noise, own, TEMPLATES)
    assert len(plot.figure.axes[0].lines) == 1 and plot.caption.count("keeps no code") == 1


def test_a_large_bank_s_durations_keep_its_ends_and_its_count():
    templates = spinning_bank(50_000).templates.binaries.with_model("TaylorF2")
    seconds = template_durations(templates, templates.f_lower, templates.approximant)
    plot = waveforms.durations(templates, SETTINGS)
    bars = plot.figure.axes[1].patches
    assert f"From {seconds.min():.4g} to {seconds.max():.4g} s" in plot.caption
    assert sum(bar.get_height() for bar in bars) == pytest.approx(50_000)
    short = sum(bar.get_height() for bar in bars[:20])
    assert short == pytest.approx((seconds < bars[20].get_x()).sum(), rel=0.03)


def test_a_minimal_match_that_varies_needs_only_one_function(monkeypatch):
    monkeypatch.setattr(quantities, "min_match_of", lambda s, _: np.where(s.mass1 > 20, 0.99, 0.92))
    signals = signals_of(300)
    axes = curves.match_histogram(verdict_on(signals)).figure.axes[0]
    below = signals.match < np.where(signals.mass1 > 20, 0.99, 0.92)
    assert [sum(bars.datavalues) for bars in axes.containers] == [below.sum(), (~below).sum()]
    assert axes.get_legend_handles_labels()[1] == ["Minimal match, 0.92 to 0.99"]


@pytest.mark.parametrize(
    ("least", "said"), [(0.94, 'passed">.*reaches'), (0.96, 'failed">.*under')]
)
def test_the_effective_fitting_factor_can_be_the_verdict(least, said):
    verdict = verdict_on(signals_of(9).with_columns(match=0.95), min_effective_fitting_factor=least)
    assert re.search(f"{said} the {least} asked for", markup.check_page(check_of(verdict)[2], []))


def test_no_plot_draws_more_for_more_signals():
    sections = plots.check_sections(*check_of(verdict_on(signals_of(50_000))))
    figures = [each.figure for each in sections if not isinstance(each, markup.Listing)]
    drawn = [each for figure in figures for axes in figure.axes for each in axes.collections]
    assert 1000 < max(len(each.get_offsets()) for each in drawn) <= 10_000


def test_a_spinning_bank_s_plots_have_none_of_the_placer_s_words():
    figures = [plot.figure for plot in plots.all_plots(BANK)]
    texts = [text for figure in figures for legend in figure.legends for text in legend.texts]
    words = " ".join(t.get_text() for t in (*texts, *figures[-1].axes[0].get_yticklabels()))
    assert "On the lattice" in words and not re.search(r"(?i)\b(lines?|repair|seeds)\b", words)
