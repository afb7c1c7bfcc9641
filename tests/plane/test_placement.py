"""The three methods: their counts, always beside their coverage."""

from dataclasses import replace

import numpy as np
import pytest
from drawn_runs import admitted, mass_limits, seeded, waveforms
from hypothesis import assume, given
from hypothesis import strategies as st
from real_processes import CURVES
from reference import lined_curve, run

from tbank_dask import InputError, RunError, Settings
from tbank_dask.numerics.runner import InProcess
from tbank_dask.physics.binaries.chirp_times import points_from_masses
from tbank_dask.physics.noise import NoiseCurve, model_curve
from tbank_dask.plane.cutoff_notes import advice
from tbank_dask.plane.placement.lines import Placed
from tbank_dask.plane.problem import make_problem
from tbank_dask.plane.repair import closing as repair
from tbank_dask.plane.search import probes
from tbank_dask.records import FIRST_STAGE, LINE, NO_LINE
from tbank_dask.run import pipeline

HERE = InProcess()
NO_SQUARE = {"min_mass": None, "max_mass": None}


def build(**changes):
    return pipeline.make_bank(*run(**changes), HERE)


def judge(bank, **changes):
    """With signals that the build never saw."""
    settings = replace(bank.settings, seed=7, **changes)
    templates = bank.templates
    return pipeline.check_bank(templates.binaries, settings, bank.noise, HERE)


def test_the_papers_methods_on_its_main_case():
    variable, simple = build(method="variable"), build(method="simple")
    assert len(variable) <= 21_500 < len(simple)
    assert variable.coverage.share_below(0.95)[0] <= 0.02
    assert simple.coverage.share_below(0.95)[0] <= 0.02
    assert set(variable.templates.stage) == {FIRST_STAGE, LINE}
    assert len(simple.seeds.tau0) == 1


def test_a_thin_region_needs_only_the_first_stage():
    bank = build(psd_model="aLIGO", min_mass=2, max_mass=2.4, f_low=40, method="variable")
    assert set(bank.templates.stage) == {FIRST_STAGE}
    assert bank.coverage.share_below(0.95)[0] <= 0.02


@pytest.mark.parametrize(("min_mass", "most"), [(3, 1170), (1, 16_900)])
def test_fitted_banks_are_small_and_whole_under_either_cutoff(min_mass, most):
    bank = build(min_mass=min_mass)
    assert len(bank) <= most
    assert judge(bank).passed
    assert judge(bank, cutoff="isco").passed


def test_the_isco_cutoff_saves_templates():
    bank = build(min_mass=3, cutoff="isco")
    fixed = build(min_mass=3)
    assert len(bank) < 0.7 * len(fixed)
    assert judge(bank).passed
    assert advice(bank) == []
    assert "--cutoff isco" in advice(fixed)[0]


def test_a_fixed_bank_of_heavy_binaries_also_covers_them_as_pycbc_generates_them(monkeypatch):
    heavy = {"psd_model": "aLIGO", "min_mass": 5, "max_mass": 50, "min_match": 0.98}
    assert judge(build(**heavy), cutoff="isco", signals=2000).passed
    monkeypatch.setattr(repair, "guarded_problem", lambda *_: None)
    assert judge(build(**heavy), cutoff="isco", signals=2000).worst < 0.97


def test_a_patch_that_would_swell_the_bank_gives_way_to_a_note(monkeypatch):
    heavy = {"psd_model": "aLIGO", "min_mass": 25, "max_mass": 55, "min_match": 0.99}
    bank = build(**heavy)
    assert "has holes" in advice(bank)[0]
    monkeypatch.setattr(repair, "guarded_problem", lambda *_: None)
    assert len(bank) == len(build(**heavy))


def test_binaries_too_heavy_for_an_isco_waveform_are_pointed_out():
    bank = build(psd_model="aLIGO", min_mass=20, max_mass=100)
    assert "has holes from a total mass of about" in advice(bank)[0]


def test_the_simple_method_takes_a_smaller_ellipse_where_the_lightest_is_large():
    bank = build(min_mass=3, pn_order=3.5, method="simple", signals=2000)
    assert bank.coverage.share_below(0.95)[0] <= 0.02


def test_lines_start_true_where_the_ellipses_are_longer_than_the_region_is_wide():
    bank = build(max_mass=5, f_upper=100, method="variable")
    assert bank.coverage.share_below(0.95)[0] <= 0.02


@pytest.mark.parametrize("f_upper", [29, 60])
def test_early_warning_is_one_row(f_upper):
    bank = build(psd_model="aLIGO", min_mass=1.2, max_mass=1.8, f_low=20, f_upper=f_upper)
    line = bank.templates.line
    assert np.bincount(line[line != NO_LINE]).max() == 1
    assert judge(bank, signals=3000).passed


@pytest.mark.parametrize("method", ["fitted", "variable", "simple"])
def test_a_point_takes_one_template(method):
    bank = build(min_mass=1.4, max_mass=1.4, method=method, signals=10)
    assert len(bank) == 1
    assert bank.coverage.worst == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("method", ["fitted", "variable", "simple"])
@pytest.mark.parametrize(
    "limits",
    [
        {"min_mass1": 8, "max_mass1": 25, "min_mass2": 2, "max_mass2": 2.5},
        {"min_mass1": 3, "max_mass1": 12, "min_mass2": 2, "max_mass2": 2},
        {"min_mass": 2, "max_mass": 20, "min_chirp_mass": 3.5, "max_chirp_mass": 4},
    ],
    ids=["off the equal-mass line", "one fixed component", "chirp mass"],
)
def test_every_method_takes_every_kind_of_region(limits, method):
    bank = build(**{**NO_SQUARE, **limits}, method=method, signals=2000)
    assert (bank.templates.mass1 >= bank.templates.mass2).all()
    assert bank.coverage.share_below(0.95)[0] <= (0 if method == "fitted" else 0.03)


def test_contours_far_from_round_leave_no_hole():
    """Nearly all the weight lies low, and a weak tail bends each contour into lobes."""
    settings, _ = run(min_mass=12, max_mass=50, f_low=10, pn_order=3.5, min_match=0.9)
    frequency = np.geomspace(10, 2000, 500)
    noise = NoiseCurve(frequency, 1e-49 * (1 + (12 / frequency) ** 6 + frequency / 1000), "flat")
    assert judge(pipeline.make_bank(settings, noise, HERE), signals=30_000).passed


@pytest.mark.skipif(not CURVES.is_dir(), reason="the measured curves are not here")
def test_gaps_between_two_concave_contours_are_closed(monkeypatch):
    curve = {"psd_model": None, "asd_file": CURVES / "V1_O2_asd.txt", "f_low": 15, "f_upper": 512}
    bank = build(**curve, min_mass=3, pn_order=3, min_match=0.9, cutoff="isco")
    monkeypatch.setattr(probes, "PROBE_SEED", 1)
    monkeypatch.setattr(probes, "PROBES", 50_000)
    assert judge(bank).passed


@seeded(30)
@given(mass_limits(), waveforms, st.sampled_from(["lined", "Virgo", "aLIGO"]))
def test_any_region_and_waveform_gives_physical_templates_and_no_hole(limits, waveform, curve):
    try:
        settings = Settings(**limits, **waveform, signals=1500)
    except InputError:  # some binaries would end below the band
        assume(False)
    band = settings.f_low, settings.f_upper
    noise = lined_curve() if curve == "lined" else model_curve(curve, *band)
    assume(pipeline.estimate_templates(settings, noise) < 1500)
    bank = pipeline.make_bank(settings, noise, HERE)
    templates = bank.templates
    assert admitted(limits, templates.mass1, templates.mass2, slack=1e-5).all()
    again = points_from_masses(templates.mass1, templates.mass2, settings.f_low)
    assert again == pytest.approx(np.column_stack([templates.tau0, templates.tau3]), rel=1e-7)
    assert judge(bank).passed


def test_the_repair_fills_gaps_and_drops_doubles_across_slabs(monkeypatch):
    monkeypatch.setattr(repair, "TEMPLATES_PER_TASK", 400)
    bank = build(min_mass=4, signals=10)
    problem = make_problem(bank.settings, bank.noise)
    points = np.column_stack([bank.templates.tau0, bank.templates.tau3])
    doubles = problem.region.clip(points[5::20] * [1, 1.001])
    gapped = np.delete(points, np.s_[::40], axis=0)
    spoilt = Placed.join([Placed.of(part, LINE, 0) for part in (gapped, doubles)])
    placed, deepest = repair.repair(problem, spoilt, HERE)
    assert deepest.match.min() >= 0.95
    assert len(placed.points) < len(points) + len(doubles) / 2


def test_a_hole_that_stays_fails_the_build_and_is_located(monkeypatch):
    monkeypatch.setattr(repair.Draft, "close_holes", lambda *_, **__: None)
    with pytest.raises(RunError, match=r"match is 0\.9[0-4].* at masses \d"):
        build(min_mass=4)


def test_the_estimators_are_the_papers():
    summary = build(min_mass=3, method="variable", signals=10).summary()
    at_its_volume = 138 / summary["proper_volume"]  # its table 1, for masses from 3 to 30
    assert summary["square_reference"] * at_its_volume == pytest.approx(1380, rel=3e-3)
    assert summary["triangular_reference"] * at_its_volume == pytest.approx(1060, rel=3e-3)
    # Two bodies of 1.4 solar masses have 53.55 s left at 30 Hz: log2(2 · 4000 · 53.55) + 4/3.
    assert build(min_mass=1.4, max_mass=1.4).summary()["cost"] == pytest.approx(20.042, abs=1e-3)
