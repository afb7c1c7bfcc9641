"""The polynomials that stand in for a model: how near they are, and that they know it."""

from dataclasses import replace

import numpy as np
import pytest
from spinning import manifold_of, scaled_mismatches

from tbank_dask.numerics.compiler import compiled
from tbank_dask.sheet.manifold.polynomial import fitted
from tbank_dask.sheet.manifold.regeneration import regenerate
from tbank_dask.sheet.probes.probes import scattered
from tbank_dask.sheet.probes.training import with_surrogate
from tbank_dask.sheet.tiling import WHOLE
from tbank_dask.sheet.waveforms.tangent import resolve

squared_distance = compiled(resolve)

BAND = {"psd_model": "aLIGO", "f_low": 25, "f_upper": 512, "approximant": "IMRPhenomXAS"}
LIGHT = {**BAND, "min_mass": 3, "max_mass": 7, "max_bh_spin_mag": 0.7}
LIGHT |= {"min_chirp_mass": 3.4, "max_chirp_mass": 3.6}
TIDAL = {"min_mass": 1, "max_mass": 1.05, "min_chirp_mass": None, "max_chirp_mass": None}
TIDAL |= {"approximant": "TaylorF2", "max_ns_spin_mag": 0.05, "max_lambda": 5000}


def fitted_manifold(**values):
    rng, true = np.random.default_rng(0), manifold_of(**values)
    return true, with_surrogate(true, rng), scattered(true, rng, 400)


def distances(manifold, first, second):
    step, tangent = np.empty(manifold.domain.axes), manifold.fixed(first[:1]).tangents[0]
    pairs = zip(first, second, strict=True)
    return np.sqrt([squared_distance(a, tangent, b, manifold.work, step) for a, b in pairs])


def test_a_polynomial_and_its_slopes_are_found():
    def function(x):
        return np.column_stack([x[:, 0] ** 3 * x[:, 1] + x[:, 2], 5 - x[:, 1] ** 2])

    x, other = np.random.default_rng(0).uniform(-1, 1, (2, 500, 4))
    x[:, 3] = other[:, 3] = 0  # as where a parameter is fixed
    polynomial, error = fitted(x, function(x), np.ones(len(x)), np.eye(2), 1e-9)
    assert error < 1e-9 and len(polynomial.parent) < 70
    np.testing.assert_allclose(polynomial.values(other), function(other), atol=1e-9)
    slope = polynomial.gradients(other, np.ones(other.shape))[:, 0, 0]
    np.testing.assert_allclose(slope, 3 * other[:, 0] ** 2 * other[:, 1], atol=1e-8)


def test_a_fit_to_noise_does_not_pass_for_a_good_one():
    rng = np.random.default_rng(0)
    x, noise = rng.uniform(-1, 1, (300, 3)), rng.normal(size=(300, 1))
    assert fitted(x, noise, np.ones(300), np.eye(1), 0.01)[1] > 2


@pytest.mark.parametrize("more", [{}, {"max_duration": 12}, TIDAL])
def test_a_surrogate_is_as_near_to_the_model_as_it_says(more):
    true, manifold, probes = fitted_manifold(**LIGHT | more)
    patch, made = manifold.surrogate[0], manifold.waveforms(probes.points)
    missed = distances(true, made, probes.waveforms)
    assert 0 < np.median(missed) < patch.error < 0.02
    assert np.quantile(missed, 0.95) < 2 * patch.error + 0.002


def test_a_corner_tiles_surrogate_does_not_run_wild_in_the_rest_of_its_box():
    values = {**BAND, "f_low": 15, "min_mass1": 3, "max_mass1": 22, "min_mass2": 1, "max_mass2": 3}
    values |= {"min_chirp_mass": 3.6, "max_chirp_mass": 3.8, "max_bh_spin_mag": 0.99}
    true, rng = manifold_of(**values, max_ns_spin_mag=0.05), np.random.default_rng(0)
    probes = scattered(true, rng, 3000)
    across = true.generator.located(probes.waveforms).values[:, 1]
    tile = WHOLE._replace(high=np.array([np.inf, np.quantile(across, 0.03), np.inf]))
    manifold = with_surrogate(replace(true, tile=tile), rng)
    made = manifold.waveforms(probes.points)
    assert made["fit_error"][across < tile.high[1]].mean() > 0
    assert distances(true, made, probes.waveforms).max() < 1


def test_its_tangent_bases_are_the_models():
    true, manifold, probes = fitted_manifold(**LIGHT)
    ours, models = (each.linearise(probes.points) for each in (manifold, true))
    steps = np.random.default_rng(1).normal(size=(len(ours), ours.axes)) * 0.3
    ours.shift(steps)
    models.shift(steps)
    assert np.median(scaled_mismatches(true, ours.waveforms, probes.waveforms)) > 0.05
    assert np.quantile(distances(true, ours.waveforms, models.waveforms), 0.9) < 0.005


def test_an_exact_regeneration_gives_the_models_own_waveform():
    true, manifold, probes = fitted_manifold(**LIGHT)
    found = manifold.linearise(probes.points)
    assert found.waveforms["fit_error"].all()
    regenerate(manifold, found, np.arange(len(found)), exact=True)
    np.testing.assert_array_equal(
        found.waveforms["phase"], true.waveforms(found.origins())["phase"]
    )


def test_mergers_all_over_the_band_get_the_model_itself():
    _, manifold, probes = fitted_manifold(**BAND, min_mass=5, max_mass=200, max_bh_spin_mag=0.99)
    assert not manifold.waveforms(probes.points)["fit_error"].any()


@pytest.mark.parametrize(
    "thin",
    [{"max_bh_spin_mag": None}, {"constraint": "abs(mchirp-35)<0.01"}],
    ids=["no spin", "a thin layer"],
)
def test_a_surrogate_whose_slopes_are_wild_gives_no_bases(thin):
    values = {**BAND, "min_mass": 30, "max_mass": 60, "max_bh_spin_mag": 0.9, "f_low": 20}
    true, manifold, probes = fitted_manifold(**values | thin)
    ours = manifold.linearise(probes.points)
    ours.shift(np.random.default_rng(1).normal(size=(len(ours), ours.axes)) * 0.3)
    true_waveforms = true.waveforms(true.domain.nearest_inside(ours.points())[0])
    assert np.quantile(scaled_mismatches(true, true_waveforms, ours.waveforms), 0.9) < 0.05
