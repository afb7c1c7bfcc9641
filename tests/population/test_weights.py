"""Weighted signals against integrals over the population, and what is refused as one."""

import numpy as np
import pytest
from scipy.integrate import dblquad

from tbank_dask import InputError, Settings
from tbank_dask.io.noise.load import load_noise
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.conditions import parse_condition
from tbank_dask.population import drawing
from tbank_dask.run.pipeline import geometry_of
from tbank_dask.run.populations import load_population, sampler_for

BAND = {"psd_model": "aLIGO", "f_low": 30, "f_upper": 512}
PLANE = {"min_mass": 2, "max_mass": 10}
MIXED = {**PLANE, "max_bh_spin_mag": 0.9, "max_ns_spin_mag": 0.05}
# They only steer the draw, so a lopsided few must leave the weighted signals as they are.
TEMPLATES = Binaries.of([9, 8, 2.5, 4], [2, 2.2, 2.1, 3.9], spin1z=[0.8, 0.7, 0, -0.5])


def weighted(region, formula=None, samples=None, count=60_000):
    settings = Settings(**BAND, **region)
    geometry = geometry_of(settings, load_noise(settings))
    population = load_population(formula, samples, settings)
    sampler, notes = sampler_for(population, geometry, TEMPLATES, drawing.FOR_VOLUME)
    signals, weight = drawing.draw_exactly(sampler, count, 0)
    assert len(signals) == count
    return signals, weight / count, notes


def salpeter_within(heaviest, lightest=lambda m1: 2):
    def density(m2, m1):
        return m1**-2.35 / (m1 - 0.8)

    return dblquad(density, 2, heaviest, lightest, lambda m1: m1)[0]


@pytest.mark.parametrize("region", [PLANE, MIXED], ids=["plane", "sheet"])
def test_salpeter_gives_its_masses_whatever_spins_they_may_have(region):
    signals, weight, notes = weighted(region, "Salpeter")
    for mass in 3, 5:
        share = salpeter_within(mass) / salpeter_within(10)
        assert weight @ (signals.mass1 < mass) == pytest.approx(share, rel=0.03)
    assert notes == []


def test_a_constraint_cuts_a_population():
    signals, weight, _ = weighted({**MIXED, "constraint": "mass1 - mass2 < 2"}, "salpeter")
    part, whole = (salpeter_within(mass, lambda m1: max(m1 - 2, 2)) for mass in (4, 10))
    assert (signals.mass1 - signals.mass2).max() < 2
    assert weight @ (signals.mass1 < 4) == pytest.approx(part / whole, rel=0.03)


def test_a_formula_is_for_a_unit_of_each_spin_and_a_note_says_what_that_does():
    signals, weight, notes = weighted(MIXED, "1")
    volumes = np.array([0.5 * 0.1**2, 7 * 0.1 * 1.8, 24.5 * 1.8**2])  # of each kind of pair
    mixed = (signals.mass1 > 3) & (signals.mass2 < 3)
    assert weight @ mixed == pytest.approx(volumes[1] / volumes.sum(), rel=0.05)
    assert "324 times" in notes[0] and "spin_volume" in notes[0]


def test_a_narrow_peak_is_found_and_drawn_densely():
    peak = "exp(-((mass1 - 7) / 0.05)**2 / 2 - ((spin1z - 0.3) / 0.1)**2 / 2)"
    signals, weight, _ = weighted(MIXED, peak, count=10_000)
    assert weight @ signals.spin1z == pytest.approx(0.3, abs=0.006)
    assert np.sqrt(weight @ (signals.mass1 - 7) ** 2) == pytest.approx(0.05, rel=0.05)
    assert 1 / (weight @ weight) > 1500


@pytest.mark.parametrize("curve", [{"max_mass_ratio": 1}, {"max_mass2": 2}])
def test_on_a_curve_a_density_is_for_a_unit_of_the_heavier_mass(curve):
    signals, weight, _ = weighted(PLANE | curve, "1", count=10_000)
    assert weight @ signals.mass1 == pytest.approx(6, rel=0.03)


def two_kinds(rng, count=3000):
    """A third are neutron stars, by weight."""
    stars, holes = rng.normal(2.3, 0.05, (2, count)), rng.normal(7, 0.7, (2, count))
    spins = np.hstack([rng.normal(0, 0.01, (2, count)), rng.normal(0.2, 0.15, (2, count))])
    (mass1, mass2), weight = np.hstack([stars, holes]), np.repeat([1.0, 2.0], count)
    return {
        "mass1": mass1,
        "mass2": mass2,
        "spin1z": spins[0],
        "spin2z": spins[1],
        "weight": weight,
    }


def test_samples_keep_their_peaks_their_weights_and_their_spins():
    signals, weight, notes = weighted(MIXED, samples=two_kinds(np.random.default_rng(0)))
    stars = signals.mass1 < 3
    assert weight @ stars == pytest.approx(1 / 3, abs=0.02)
    assert weight @ (stars & (abs(signals.mass2 - 2.3) < 0.2)) > 0.3
    assert np.average(signals.spin1z, weights=weight * ~stars) == pytest.approx(0.2, abs=0.02)
    assert notes == []


def test_samples_with_no_spins_get_all_and_those_outside_are_left_out(tmp_path):
    masses = np.random.default_rng(0).uniform(2, 12, (5000, 2))
    np.savetxt(tmp_path / "s.csv", masses, delimiter=",", header="m1,m2", comments="")
    signals, weight, notes = weighted(MIXED, samples=tmp_path / "s.csv")
    assert weight @ signals.mass1 == pytest.approx(2 + 8 * 2 / 3, rel=0.02)
    holes = weight * (signals.mass1 > 3)
    assert np.average(signals.spin1z**2, weights=holes) == pytest.approx(0.27, rel=0.05)
    assert notes[0].startswith(f"{(masses.max(axis=1) > 10).sum():,} samples")
    assert "no spread of spin1z and spin2z" in notes[1]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("mass1 - 5", r"negative at masses [234]"),
        ("exp(1000 * mass1)", "infinite at masses"),
        ("sqrt(mass1 - 5)", r"undefined at masses [234]"),
        ("1 / (mass1 - 7)**2", r"infinite where mass1-7 is 0, near masses (7|6\.99)"),
        ("abs(mass2 - 2)**-0.5", r"infinite (at|where mass2-2 is 0, near) masses \S+ and 2 "),
        ("0 * mass1", "zero all over the region, where mass1 runs from 2"),
        ("exp(-(mass1 - 100)**2)", "zero all over the region"),
        ("salpter", "Did you mean salpeter"),
        ("samples.csv", "--population-file"),
        ("mass1 > 5", "a number is needed"),
        ("__import__('os')", "cannot hold this character"),
    ],
)
def test_what_is_no_density_is_refused(formula, message):
    with pytest.raises(InputError, match=message):
        weighted(PLANE, formula)


@pytest.mark.parametrize("formula", ["1 / (1 + exp(9 * (6 - m1)))", "exp(-1 / abs(m1 - 5))"])
def test_a_steep_density_has_no_pole(formula):
    assert np.isfinite(weighted(PLANE, formula, count=100)[1]).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"weight": [1.0] * 19 + [-1]}, "signal 20 has weight -1"),
        ({"weight": [np.nan] * 20}, "weight"),
        ({"weights": [0.0] * 20}, "every weights is 0"),
        ({"mass1": [50.0] * 20}, "has 0 samples"),
    ],
)
def test_samples_that_give_no_population_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        weighted(PLANE, samples={"mass1": [5.0] * 20, "mass2": [4.0] * 20} | changes)


def test_a_condition_with_exp_has_an_excess_of_the_right_sign():
    condition = parse_condition("exp(spin1z) < mass1 - exp(1)", "--constraint")
    binaries = Binaries.of([3, 4, 5, 5], [2] * 4, spin1z=[0, 0, 0.8, 0.9])
    assert condition.holds(binaries, 30).tolist() == [False, True, True, False]
    assert (condition.excess(binaries, 30) < 0).tolist() == [False, True, True, False]
