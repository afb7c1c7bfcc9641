"""The linear models and the small optimisation that every move rests on."""

import numpy as np
import pytest
from drawn_runs import seeded
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from spinning import SMALL, sheet

from tbank_dask.sheet.matching.overlap import quick_match, quick_matches, work_for
from tbank_dask.sheet.problem import make_problem
from tbank_dask.sheet.waveforms.manifold import Manifold
from tbank_dask.sheet.waveforms.projection import PROGRAMME, SIZE, project
from tbank_dask.sheet.waveforms.tangent import depth_slope, turn_residual

RUNS = {
    "merger": SMALL,
    "long": {**SMALL, "min_mass": 3, "max_mass": 8, "max_duration": 4},
    "inspiral": {**SMALL, "min_mass": 10, "max_mass": 20, "approximant": "TaylorF2"},
}


def movers_of(values, count=40):
    problem = make_problem(*sheet(**values)[:2])
    manifold, rng = (
        Manifold(problem.domain, problem.templates, problem.limit),
        np.random.default_rng(0),
    )
    box = np.zeros(count, int)
    return (
        manifold,
        manifold.movers(box, problem.domain.at(box, rng.uniform(0.2, 0.8, (count, 4)))),
        rng,
    )


def depths(manifold, first, second):
    rows = np.arange(len(first))[:, None]
    match = quick_matches(first, second, rows, manifold.source.nodes.grid, work_for(first))
    return (1 - match[:, 0]) / manifold.limit


@seeded(40)
@given(st.integers(0, 10**6), st.integers(1, 12))
def test_the_projection_agrees_with_scipy(seed, rows):
    rng, programme = np.random.default_rng(seed), np.zeros(1, PROGRAMME)
    normal, slack, wanted = (
        rng.normal(size=(rows, SIZE)),
        rng.random(rows),
        3 * rng.normal(size=SIZE),
    )
    if rows > 2:  # a fixed mass is two opposite constraints
        normal[1], slack[:2] = -normal[0], 0
    programme["normal"][0, :rows], programme["slack"][0, :rows] = normal, slack
    programme["wanted"] = wanted
    project(programme[0], rows)
    inside = {"type": "ineq", "fun": lambda x: slack - normal @ x}
    best = minimize(
        lambda x: ((x - wanted) ** 2).sum(), np.zeros(SIZE), constraints=inside, tol=1e-10
    )
    np.testing.assert_allclose(programme["point"][0], best.x, atol=1e-3)


@pytest.mark.parametrize("values", RUNS.values(), ids=RUNS)
def test_a_small_move_in_a_frame_is_the_move_that_lal_makes(values):
    manifold, movers, rng = movers_of(values)
    before = movers.waveforms.copy()
    movers.shift(1e-2 * rng.normal(size=(len(movers), 4)) * [1, 1, 0.02, 0.02])
    tangents = movers.tangents
    coordinates = tangents["origin"] + np.einsum(
        "nk,nkj->nj", tangents["offset"], tangents["basis"]
    )
    true = manifold.waveforms(tangents["box"], coordinates)
    for field in ("amplitude", "start", "end"):
        change = np.abs(true[field] - before[field]).max()
        assert np.abs(true[field] - movers.waveforms[field]).max() <= 0.05 * change
    assert np.abs(depths(manifold, true, movers.waveforms)).max() < 1e-3


@pytest.mark.parametrize("values", RUNS.values(), ids=RUNS)
def test_a_long_move_lands_on_a_true_waveform(values):
    manifold, movers, rng = movers_of(values)
    before = movers.waveforms.copy()
    movers.shift(0.4 * rng.normal(size=(len(movers), 4)))
    promised, rows = movers.waveforms.copy(), np.arange(len(movers))
    manifold.refresh(movers, rows, exact=True)
    true = manifold.source.waveforms(manifold.parameters(movers, rows))
    assert np.abs(depths(manifold, true, movers.waveforms)).max() < 1e-3
    assert np.median(depths(manifold, true, promised)) < 0.02 * np.median(
        depths(manifold, true, before)
    )


@pytest.mark.parametrize("values", RUNS.values(), ids=RUNS)
def test_the_slope_of_a_depth_is_its_finite_difference(values):
    manifold, movers, rng = movers_of(values, 10)
    others, grid = movers[np.arange(10)], manifold.source.nodes.grid
    others.shift(np.array([0.8, 0.5, 0, 0]) * rng.choice([-1, 1], (10, 4)))
    others.waveforms["start"] += rng.choice([-1, 1], 10) * (
        others.waveforms["start"] > 1
    )  # off the cusp
    slopes, work = np.empty((10, 4)), work_for(movers.waveforms)
    for waveform, tangent, other, slope in zip(
        movers.waveforms, movers.tangents, others.waveforms, slopes, strict=True
    ):
        match, phase = quick_match(waveform, other, grid[0], work[0])
        turn_residual(work[0], phase)
        depth_slope(waveform, tangent, other, 1.0, match, work[0], manifold.limit, slope)
    for axis in range(4):
        ends = []
        for step in (0.02, -0.02):
            moved = movers[np.arange(10)]
            moved.shift(np.tile(step * np.eye(4)[axis], (10, 1)))
            ends.append(depths(manifold, moved.waveforms, others.waveforms))
        assert np.median(np.abs(slopes[:, axis] - (ends[0] - ends[1]) / 0.04)) < 0.03
    assert np.abs(slopes).max() > 1
