"""The linear models and the small optimisation that every move rests on."""

import numpy as np
import pytest
from drawn_runs import seeded
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from spinning import SMALL, manifold_of, scaled_mismatches

from tbank_dask.numerics.compiler import compiled
from tbank_dask.sheet.holes.graph import TemplateGraph
from tbank_dask.sheet.holes.scan import peaks
from tbank_dask.sheet.manifold.projection import empty_programme, project
from tbank_dask.sheet.manifold.regeneration import regenerate
from tbank_dask.sheet.matching.gradient import mismatch_gradient
from tbank_dask.sheet.matching.overlap import quick_matches
from tbank_dask.sheet.probes.probes import Probes, scattered

RUNS = {
    "merger": SMALL,
    "long": {**SMALL, "min_mass": 3, "max_mass": 8, "max_duration": 4},
    "inspiral": {**SMALL, "min_mass": 10, "max_mass": 20, "approximant": "TaylorF2"},
}

compiled_project, compiled_gradient = compiled(project), compiled(mismatch_gradient)


def linearised(values, count=40):
    manifold, rng = manifold_of(**values), np.random.default_rng(0)
    points = manifold.domain.at(np.zeros(count, int), rng.uniform(0.2, 0.8, (count, 4)))
    return manifold, manifold.linearise(points), rng


@seeded(40)
@given(st.integers(0, 10**6), st.integers(1, 12))
def test_the_projection_agrees_with_scipy(seed, rows):
    rng, programme = np.random.default_rng(seed), empty_programme(4)
    normal, slack, wanted = rng.normal(size=(rows, 5)), rng.random(rows), 3 * rng.normal(size=5)
    if rows > 2:  # a fixed mass is two opposite constraints
        normal[1], slack[:2] = -normal[0], 0
    programme["normal"][:rows], programme["slack"][:rows] = normal, slack
    programme["wanted"] = wanted
    compiled_project(programme, rows)
    inside = {"type": "ineq", "fun": lambda x: slack - normal @ x}
    best = minimize(lambda x: ((x - wanted) ** 2).sum(), np.zeros(5), constraints=inside, tol=1e-10)
    np.testing.assert_allclose(programme["point"], best.x, atol=1e-3)


@pytest.mark.parametrize("values", RUNS.values(), ids=RUNS)
def test_a_small_move_along_a_basis_is_the_move_that_lal_makes(values):
    manifold, moving, rng = linearised(values)
    before, tangents = moving.waveforms.copy(), moving.tangents
    moving.shift(1e-2 * rng.normal(size=(len(moving), 4)) * [1, 1, 0.02, 0.02])
    steps = np.einsum("nk,nkj->nj", tangents["offset"], tangents["coordinates"])
    true = manifold.waveforms(moving.origins().moved(steps))
    for field in ("amplitude", "start", "end"):
        change = np.abs(true[field] - before[field]).max()
        assert np.abs(true[field] - moving.waveforms[field]).max() <= 0.05 * change
    assert np.abs(scaled_mismatches(manifold, true, moving.waveforms)).max() < 1e-3


@pytest.mark.parametrize("values", RUNS.values(), ids=RUNS)
def test_a_long_move_lands_on_a_true_waveform(values):
    manifold, moving, rng = linearised(values)
    before = moving.waveforms.copy()
    moving.shift(0.4 * rng.normal(size=(len(moving), 4)))
    wanted = moving.waveforms.copy()
    regenerate(manifold, moving, np.arange(len(moving)), exact=True)
    true = manifold.generator.waveforms(manifold.binaries(moving))
    assert np.abs(scaled_mismatches(manifold, true, moving.waveforms)).max() < 1e-3
    missed, moved = (np.median(scaled_mismatches(manifold, true, w)) for w in (wanted, before))
    assert missed < 0.02 * moved


@pytest.mark.parametrize("values", RUNS.values(), ids=RUNS)
def test_the_gradient_of_a_mismatch_is_its_finite_difference(values):
    manifold, moving, rng = linearised(values, 10)
    others, work, gradients = moving.copy(), manifold.work, np.empty((10, 4))
    others.shift(np.array([0.8, 0.5, 0, 0]) * rng.choice([-1, 1], (10, 4)))
    starts = others.waveforms["start"]
    starts += rng.choice([-1, 1], 10) * (starts > 1)  # off the cusp
    rows = zip(moving.waveforms, moving.tangents, others.waveforms, gradients, strict=True)
    for waveform, tangent, other, gradient in rows:
        compiled_gradient(waveform, tangent, other, 1.0, work, gradient)
    for axis in range(4):
        ends = []
        for step in (0.02, -0.02):
            moved = moving.copy()
            moved.shift(np.tile(step * np.eye(4)[axis], (10, 1)))
            ends.append(scaled_mismatches(manifold, moved.waveforms, others.waveforms))
        assert np.median(np.abs(gradients[:, axis] - (ends[0] - ends[1]) / 0.04)) < 0.03
    assert np.abs(gradients).max() > 1


def test_a_scan_finds_the_peaks_that_close_points_on_its_lines_show():
    values = {"min_chirp_mass": 4.4, "max_chirp_mass": 4.8, "max_mass_ratio": 1.2, "min_mass": 3}
    values |= {"max_mass": 9, "max_bh_spin_mag": 0.1, "approximant": "IMRPhenomD"}
    manifold, rng = manifold_of(**values, f_low=30, f_upper=512), np.random.default_rng(0)
    templates = manifold.fixed(scattered(manifold, rng, 400).waveforms)
    graph = TemplateGraph(manifold, templates, np.ones(len(templates), bool))

    def mismatches(points):
        every = np.tile(np.arange(len(templates)), (len(points), 1))
        match = quick_matches(manifold.waveforms(points), templates.waveforms, every, manifold.work)
        return (1 - match.max(axis=1)) / manifold.max_mismatch

    first = scattered(manifold, rng, 30)
    lighter = first.points.moved(first.points.coordinates * [0.01, 0, 0, 0])
    last = Probes.at(manifold, manifold.domain.nearest_inside(lighter)[0])
    shares, seen = np.linspace(0, 1, 400)[:, None], []
    for row in range(len(first)):
        start, end = first.points[np.full(len(shares), row)], last.points[row : row + 1]
        highest = mismatches(start.moved(shares * (end.coordinates - start.coordinates))).max()
        found, _, height = peaks(manifold, graph, [first[row : row + 1], last[row : row + 1]], 0.0)
        seen.append((highest, mismatches(found.points).max(), height.max()))
    highest, found, reported = np.transpose(seen)
    assert np.ptp(highest) > 0.5 and np.quantile(abs(highest - found), 0.7) < 0.03
    assert reported[highest > 1].min() > 0.95  # so each hole starts a candidate
