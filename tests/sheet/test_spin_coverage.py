"""Fitting factors, populations and the search for holes, against brute force."""

import numpy as np
import pytest
from drawn_runs import admitted, mass_limits, seeded
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import kstest
from spinning import SMALL, fitting_factors, sheet

from tbank_dask import InputError, RunError, build, verify
from tbank_dask.coverage.populations import NAMES
from tbank_dask.coverage.populations import generator as population_stream
from tbank_dask.numerics.runner import InProcess
from tbank_dask.physics.binaries.chirp_times import chirp_mass_and_eta, points_from_masses
from tbank_dask.physics.binaries.inspiral_times import time_to_merger
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.sheet.holes import check
from tbank_dask.sheet.matching import fitting, sorted_bank
from tbank_dask.sheet.matching.fft import fft_matches
from tbank_dask.sheet.matching.overlap import quick_matches
from tbank_dask.sheet.problem import make_problem
from tbank_dask.sheet.streams import PURPOSES, stream

BROAD = {**SMALL, "min_mass": 6, "max_mass": 60, "max_bh_spin_mag": 0.95}


def brute_force(settings, noise, templates, signals):
    problem = make_problem(settings, noise)
    generator = problem.fine(problem.templates)
    waveforms, bank = generator.waveforms(signals), generator.waveforms(templates)
    every = fft_matches(
        generator.nodes, np.repeat(waveforms, len(bank)), np.tile(bank, len(waveforms))
    )
    return every.reshape(len(waveforms), -1)


class Counting(InProcess):
    def __init__(self):
        self.windows = []

    def map(self, stage, function, shared, batches, *rest):
        if stage == "coverage":
            self.windows += [len(templates) for templates, _ in batches]
        return super().map(stage, function, shared, batches, *rest)


def test_the_best_template_is_found_however_low_or_far():
    settings, noise, geometry = sheet(**BROAD)
    templates = geometry.draw("masses", 200, 1, None, None)
    signals = geometry.draw("border", 30, 2, None, None)
    every = brute_force(settings, noise, templates, signals)
    found = fitting_factors(geometry, templates, signals)
    np.testing.assert_allclose(found.match, every.max(axis=1), atol=3e-4)
    np.testing.assert_allclose(every[np.arange(30), found.template], found.match, atol=3e-4)
    assert found.match.min() < 0.6 and found.match.max() > 0.97
    tau0 = [points_from_masses(b.mass1, b.mass2, 25)[:, 0] for b in (signals, templates)]
    assert np.abs(np.log(tau0[1][found.template] / tau0[0])).max() > 0.3


def test_the_best_template_is_found_among_many_that_differ_in_where_they_end():
    cut = {"approximant": "TaylorF2", "max_duration": 0.7, "f_low": 20, "f_upper": 512}
    masses = {"min_mass1": 45, "max_mass1": 60, "min_mass2": 15, "max_mass2": 30}
    settings, noise, geometry = sheet(**cut, **masses, max_bh_spin_mag=0.3)
    templates = geometry.draw("masses", 2000, 1, None, None)
    signals = geometry.draw("border", 100, 2, None, None)
    problem = make_problem(settings, noise)
    generator = problem.fine(problem.templates)
    waveforms, rows = generator.waveforms(signals), np.tile(np.arange(2000), (100, 1))
    every = quick_matches(
        waveforms, generator.waveforms(templates), rows, generator.nodes.workspace()
    )
    found = fitting_factors(geometry, templates, signals)
    np.testing.assert_allclose(found.match, every.max(axis=1), atol=3e-4)


def test_tasks_of_a_large_bank_get_only_the_templates_near_their_signals(monkeypatch):
    _, _, geometry = sheet(**BROAD)
    templates = geometry.draw("chirp_times", 3500, 1, None, None)
    signals = geometry.draw("border", 300, 2, None, None)
    whole = fitting_factors(geometry, templates, signals)
    monkeypatch.setattr(sorted_bank, "WIDEST_WINDOW", 300)
    monkeypatch.setattr(fitting, "TEMPLATES_PER_TASK", 300)
    runner = Counting()
    windowed = sheet(**BROAD)[2].fitting_factors(templates, signals, runner)
    np.testing.assert_allclose(windowed.match, whole.match, atol=1e-6)
    assert len(runner.windows) > 10 and np.median(runner.windows) < len(templates) / 2


@pytest.mark.parametrize("per_task", [3000, 150])
def test_the_deepest_hole_is_deeper_than_many_random_signals_find(per_task, monkeypatch):
    monkeypatch.setattr(check, "TEMPLATES_PER_TASK", per_task)
    settings, noise, geometry = sheet(**SMALL)
    templates = geometry.draw("border", 400, 1, None, None)
    few, many = (
        fitting_factors(geometry, templates, geometry.draw("masses", count, count, None, None))
        for count in (5, 3000)
    )
    found = geometry.deepest_holes(templates, [few], InProcess())
    assert found.worst <= many.worst < few.worst
    true = brute_force(settings, noise, templates, found[:5].binaries).max(axis=1)
    np.testing.assert_allclose(found.match[:5], true, atol=3e-4)
    assert admitted({"min_mass": 25, "max_mass": 50}, found.mass1, found.mass2).all()
    assert np.abs([found.spin1z, found.spin2z]).max() <= 0.8


@pytest.mark.parametrize("limit", [0, 1], ids=["lightest", "heaviest"])
def test_a_narrow_hole_on_a_face_of_one_chirp_mass_is_found_with_any_seed(limit):
    """The bank is built for a hair less than the region, so its only holes lie on that face."""
    masses = {"min_mass": 5, "max_mass": 20, "max_bh_spin_mag": 0.3, "signals": 100}
    ends, wider = [8.0, 8.05], [8.0, 8.05]
    wider[limit] += 0.008 if limit else -0.008
    keys = "min_chirp_mass", "max_chirp_mass"
    settings, noise, _ = sheet(**SMALL | masses | dict(zip(keys, ends, strict=True)))
    bank = build(settings, noise=noise)
    widened = dict(zip(keys, wider, strict=True))
    found = [verify(bank, seed=seed, signals=10, **widened).holes for seed in range(4)]
    deepest = [holes.worst for holes in found]
    assert max(deepest) < 0.97 and np.ptp(deepest) < 2e-4
    chirp_mass = chirp_mass_and_eta(found[0].mass1[0], found[0].mass2[0])[0]
    assert chirp_mass == pytest.approx(wider[limit], abs=1e-4)


def test_a_build_closes_a_hole_that_its_first_search_missed(monkeypatch):
    settings, noise, geometry = sheet(**SMALL, signals=100)
    templates = build(settings, noise=noise).templates.binaries
    holed, matches, calls = templates[3:], check.best_matches, []

    def blind_at_first(*arguments):
        calls.append(matches(*arguments))
        return calls[-1] if len(calls) > 1 else (np.ones_like(calls[0][0]),)

    monkeypatch.setattr(check, "best_matches", blind_at_first)
    mended = Binaries.join([holed, geometry.mend(holed, None, 0, InProcess()).added])
    before, after = (fitting_factors(geometry, bank, templates).worst for bank in (holed, mended))
    assert before < 0.97 < after


@seeded(15)
@given(mass_limits(), st.sampled_from(NAMES))
def test_signals_keep_to_any_limits(limits, name):
    spins = {"max_bh_spin_mag": 0.9, "max_ns_spin_mag": 0.05, "min_spin1z": 0}
    drawn = sheet(**limits, **spins, f_low=40, f_upper=512)[2].draw(name, 200, 0, None, None)
    assert len(drawn) == 200
    assert admitted(limits, drawn.mass1, drawn.mass2, slack=1e-7).all()
    for mass, spin in ((drawn.mass1, drawn.spin1z), (drawn.mass2, drawn.spin2z)):
        assert (np.abs(spin) <= np.where(mass < 3, 0.05, 0.9)).all()
    assert (drawn.spin1z >= 0).all() and np.ptp(drawn.spin2z) > 0.08


def test_the_populations_are_even_in_what_they_are_named_for():
    settings, _, geometry = sheet(**SMALL)
    times, masses, border = (geometry.draw(name, 3000, 0, None, None) for name in NAMES)
    tau0, region = points_from_masses(times.mass1, times.mass2, 25)[:, 0], settings.region
    for share in (
        (tau0 - region.tau0_min) / (region.tau0_max - region.tau0_min),
        np.log2(masses.mass1 / 25),
        np.log(masses.mass2 / 25) / np.log(masses.mass1 / 25),
        masses.spin1z / 1.6 + 0.5,
    ):
        assert kstest(share, "uniform").pvalue > 0.001
    on_limits = np.isclose(border.parameters[:, :, None], [[25, 50]] * 2 + [[-0.8, 0.8]] * 2)
    assert set(on_limits.any(axis=2).sum(axis=1)) == {0, 1, 2, 3, 4}


def test_short_signals_are_left_out_and_the_border_follows_them():
    geometry = sheet(**SMALL, min_duration=0.3)[2]
    for name in NAMES:
        time = time_to_merger(geometry.draw(name, 300, 0, None, None), 25)
        assert 0.3 <= time.min() < 0.31
    with pytest.raises(InputError, match="--min-duration"):
        sheet(**SMALL, min_duration=30)[2].draw("masses", 10, 0, None, None)


def test_a_waveform_that_lal_cannot_make_is_named(capfd):
    with pytest.raises(RunError, match=r"IMRPhenomXAS for masses 4000 and 1 with spins"):
        geometry = sheet(**SMALL, approximant="IMRPhenomXAS")[2]
        fitting_factors(geometry, Binaries.of([4000.0], [1.0]), (30, 30, 0, 0))
    assert capfd.readouterr().err == ""


def test_the_search_for_holes_follows_the_seed():
    templates = sheet(**SMALL)[2].draw("border", 60, 1, None, None)

    def holes(seed):
        geometry = sheet(**SMALL, seed=seed)[2]
        known = fitting_factors(geometry, templates, templates[:1])
        return geometry.deepest_holes(templates, [known], InProcess()).mass1.tolist()

    assert holes(1) == holes(1) != holes(2)


def test_no_task_draws_from_a_population_s_stream():
    own = [
        stream(purpose, task, seed) for purpose in PURPOSES for task in (0, 1) for seed in (0, 1)
    ]
    signals = [population_stream(name, seed) for name in NAMES for seed in (0, 1, 2)]
    firsts = [rng.random() for rng in own + signals]
    assert len(set(firsts)) == len(firsts)
