"""The mass model against the templates that win signals in Gaussian noise.

Run with -s for the scores that docs/priors.md gives.
"""

import numpy as np
import pytest
from noisy_search import loudest, score, whitened, winners
from strike.stats.inspiral_intrinsics import SourcePopulationModel

import tbank_dask
from tbank_dask.numerics.runner import InProcess
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.run.pipeline import geometry_of

MASSES, SPIN, TRIALS = (20, 60), 0.7, 4000
POPULATIONS = {
    "salpeter": lambda m1, m2, s1, s2: m1**-2.35 / (m1 - 0.8),
    "exp(-((mass1 - 35)**2 + (mass2 - 30)**2) / 50 - (spin1z**2 + spin2z**2) / 0.08)": (
        lambda m1, m2, s1, s2: np.exp(
            -((m1 - 35) ** 2 + (m2 - 30) ** 2) / 50 - (s1**2 + s2**2) / 0.08
        )
    ),
}


@pytest.fixture(scope="module")
def bank():
    limits = {"min_mass": MASSES[0], "max_mass": MASSES[1], "max_bh_spin_mag": SPIN}
    band = {"psd_model": "aLIGO", "f_low": 24, "f_upper": 280}
    return tbank_dask.build(tbank_dask.Settings(**limits, **band, signals=200))


def drawn(density, count, rng):
    masses = np.sort(rng.uniform(*MASSES, (2, 1_000_000)), axis=0)[::-1]
    even = np.vstack([masses, rng.uniform(-SPIN, SPIN, masses.shape)])
    weight = density(*even)
    return Binaries.from_parameters(even.T[rng.choice(len(weight), count, p=weight / weight.sum())])


def shared(match, sharpness):
    share = np.exp(-sharpness * (1 - match**2))
    return share / share.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("population", POPULATIONS, ids=["salpeter", "peak"])
def test_the_mass_model_scores_as_well_as_brute_force(bank, population, tmp_path):
    rng, count = np.random.default_rng(1), len(bank)
    made = bank.settings, bank.noise
    priors = tbank_dask.priors(
        bank, population=population, sgnl=tmp_path / "model.h5", signals_per_template=100
    )
    model = SourcePopulationModel(range(count), tmp_path / "model.h5")
    templates = whitened(bank.templates, *made)[0]
    every, sigma = whitened(drawn(POPULATIONS[population], 2 * TRIALS, rng), *made)
    signals, match, sigma = every[:TRIALS], loudest(templates, every[TRIALS:]), sigma[TRIALS:]
    for snr in 8, 12:
        won = winners(templates, signals, snr, rng)
        ours = np.array([model.lnP_template_signal(each, snr) for each in range(count)])
        # No prior can score more on these winners than their own histogram does.
        brute_force = np.log(np.bincount(won, minlength=count).clip(1e-9) / TRIALS)
        manifold = np.log(shared(match, snr**2 / 2).mean(axis=0))
        scores = [score(each, won) for each in (ours, manifold, brute_force)]
        print(f"{count} templates, SNR {snr}: ours, manifold's, brute force {np.round(scores, 3)}")
        assert scores[2] > 0.3 and scores[0] > scores[2] - 0.05

    # PyCBC's share is weighted by range, and SGNL's is not.
    total_mass = bank.templates.mass1 + bank.templates.mass2
    of_winners = shared(match, 16) @ total_mass
    by_count, by_volume = of_winners.mean(), np.average(of_winners, weights=sigma**3)
    assert np.exp(priors.log_prior[priors.snr == 8]) @ total_mass == pytest.approx(by_count, 0.01)
    assert priors.volume_share @ total_mass == pytest.approx(by_volume, 0.01)
    assert by_volume > 1.02 * by_count


def test_neighbours_have_their_true_matches_and_hold_the_best(bank):
    geometry, templates = geometry_of(bank.settings, bank.noise), bank.templates.binaries
    signals = geometry.draw("masses", 200, 5, None, None)
    near = geometry.near_matches(templates, signals, 32, InProcess())
    exact = geometry.fitting_factors(templates, signals, InProcess())
    assert near.match.max(axis=1) == pytest.approx(exact.match, abs=2e-4)
    assert near.optimal_snr == pytest.approx(exact.optimal_snr, rel=1e-3)
