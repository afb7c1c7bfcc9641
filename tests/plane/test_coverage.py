"""Fitting factors and the deepest holes, against brute force."""

from dataclasses import replace

import numpy as np
import pytest
from reference import pycbc_match, run

from tbank_dask.coverage.populations import NAMES
from tbank_dask.numerics.runner import InProcess
from tbank_dask.physics.binaries.chirp_times import masses_from_points
from tbank_dask.plane import populations
from tbank_dask.plane.problem import make_problem
from tbank_dask.plane.search import holes, monte_carlo
from tbank_dask.plane.search.crossings import BorderWalk
from tbank_dask.plane.search.holes import HoleSearch, deepest_holes
from tbank_dask.plane.search.monte_carlo import fitting_factors
from tbank_dask.plane.search.neighbours import Neighbours
from tbank_dask.records import Sample
from tbank_dask.run import pipeline

HERE = InProcess()


@pytest.fixture(scope="module", params=["fixed", "isco"])
def built(request):
    settings, noise = run(min_mass=4, cutoff=request.param, signals=100)
    templates = pipeline.make_bank(settings, noise, HERE).templates
    points = np.column_stack([templates.tau0, templates.tau3])
    return settings, noise, make_problem(settings, noise), points


def test_fitting_factors_are_the_best_over_the_whole_bank(built, monkeypatch):
    _, _, problem, points = built
    monkeypatch.setattr(monte_carlo, "SIGNALS_PER_TASK", 40)
    signals = np.concatenate([populations.draw(problem, n, 80, 0) for n in NAMES])
    space = problem.space
    everything = np.tile(np.arange(len(points)), (len(signals), 1))
    brute = Neighbours(space, space.waves(points)).matches(space.waves(signals), everything)
    assert fitting_factors(problem, points, signals, HERE) == pytest.approx(brute.max(1), abs=1e-5)


def test_no_signal_is_below_the_deepest_hole_of_a_thinned_bank(built, monkeypatch):
    _, _, problem, points = built
    monkeypatch.setattr(holes, "TEMPLATES_PER_TASK", 150)
    thinned = points[np.random.default_rng(0).random(len(points)) > 0.1]
    deepest = deepest_holes(problem, thinned, HERE)
    signals = np.concatenate([populations.draw(problem, n, 5000, 0) for n in NAMES])
    sampled = fitting_factors(problem, thinned, signals, HERE).min()
    assert sampled - 0.01 < deepest.match[0] < sampled + 1e-4 < 0.93


def test_pycbc_confirms_the_hole_that_a_missing_template_leaves(built):
    settings, noise, problem, points = built
    rest = np.delete(points, len(points) // 2, axis=0)
    deepest = deepest_holes(problem, rest, HERE)
    space, hole = problem.space, deepest.points[:1]
    near = Neighbours(space, space.waves(rest)).nearest(space.waves(hole), 4)[0][0]
    signal, *templates = np.transpose(masses_from_points(np.vstack([hole, rest[near]]), 30.0))
    theirs = max(pycbc_match(signal, template, settings, noise) for template in templates)
    assert theirs < 0.945
    assert deepest.match[0] == pytest.approx(theirs, abs=2e-4)


def test_ridges_lead_to_vertices_that_the_chart_missed(built, monkeypatch):
    _, _, problem, points = built
    bank, every = Neighbours(problem.space, problem.space.waves(points)), np.ones(len(points), bool)

    def vertices():
        search = HoleSearch(problem, 0, np.inf, len(points), thorough=False)
        search.update(bank, every, every)
        sets = map(frozenset, search.lows.templates.tolist())
        return {triple for triple in sets if len(triple) == 3}

    def forgetful(*arguments, voronoi=holes.voronoi):
        starts, triples, *sides = voronoi(*arguments)
        return starts[::2], triples[::2], *sides

    whole = vertices()
    monkeypatch.setattr(holes, "voronoi", forgetful)
    assert len(vertices() & whole) > 0.9 * len(whole) > 50


def test_a_bank_far_smaller_than_the_region_takes_few_border_samples(built):
    settings, noise, _, points = built
    vast = make_problem(replace(settings, min_mass=0.1), noise)
    assert len(BorderWalk(vast, 0, np.inf, len(points)).position) < 50 * len(points)
    assert deepest_holes(vast, points[:20], HERE).match[0] < 0.3


def test_the_share_below_has_a_binomial_error():
    match = np.linspace(0.9, 1, 10_000, endpoint=False)
    sample = Sample(match, match, match)
    assert sample.share_below(0.920001) == pytest.approx((0.2, 0.004), rel=1e-3)
    assert sample.share_below(0.5) == pytest.approx((0, 1e-4), rel=1e-3)
    assert sample.effective_min_match == pytest.approx(0.901, abs=2e-5)
