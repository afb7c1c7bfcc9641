"""The region in chirp times is the one that the mass limits describe, and signals fill it."""

import numpy as np
import pytest
from drawn_runs import admitted, mass_limits, seeded
from hypothesis import given
from reference import problem
from scipy.stats import ks_2samp

from tbank_dask import InputError
from tbank_dask.physics.binaries.chirp_times import masses_from_points, points_from_masses
from tbank_dask.physics.region.borders import Region
from tbank_dask.plane import populations

CUT = {"min_mass": 2, "max_mass": 20, "max_total_mass": 26, "max_mass_ratio": 6}


@seeded(150)
@given(mass_limits())
def test_the_region_holds_the_admitted_binaries_and_no_others(limits):
    region = Region(limits, 30.0)
    masses = np.random.default_rng(0).uniform(
        0.9 * limits["min_mass"], 1.1 * limits["max_mass"], (2, 500)
    )
    mass2, mass1 = np.sort(masses, axis=0)
    inside = region.contains(points_from_masses(mass1, mass2, 30.0))
    assert (inside == admitted(limits, mass1, mass2)).all()
    border = masses_from_points(region.border(np.linspace(0, 4, 101)), 30.0)
    assert admitted(limits, *border, slack=1e-6).all()


def test_an_empty_region_names_only_the_limits_in_conflict():
    limits = {"min_mass": 1, "max_mass": 30, "min_chirp_mass": 10, "max_total_mass": 20}
    with pytest.raises(InputError, match="meets --min-chirp-mass 10 and --max-total-mass 20"):
        Region(limits, 30.0)


def test_populations_are_uniform_as_by_rejection():
    posed, rng = problem(**CUT), np.random.default_rng(1)
    mass1, mass2 = rng.uniform(2, 20, (2, 60_000))
    inside = admitted(CUT, mass1, mass2)
    corners = posed.region.border(np.linspace(0, 4, 999))
    box = rng.uniform(corners.min(axis=0), corners.max(axis=0), (80_000, 2))
    for name, expected in {
        "masses": points_from_masses(mass1[inside], mass2[inside], 30.0),
        "chirp_times": box[posed.region.contains(box)],
    }.items():
        drawn = populations.draw(posed, name, 20_000, seed=0)
        for axis in (0, 1):
            assert ks_2samp(drawn[:, axis], expected[:, axis]).pvalue > 1e-3


def test_border_signals_each_meet_a_limit():
    mass1, mass2 = masses_from_points(populations.draw(problem(**CUT), "border", 500, 0), 30.0)
    met = np.isclose([mass2 / 2, (mass1 + mass2) / 26, mass1 / mass2 / 6, mass1 / mass2], 1)
    assert (met.any(axis=0) | np.isclose(mass1, 20)).all()
    assert met.any(axis=1).all()


def test_a_window_confines_the_signals():
    drawn = populations.draw(problem(), "chirp_times", 2000, 0, (6.8, 7.1), (1.7, 2.0))
    assert drawn.min(axis=0) == pytest.approx([6.8, 1.7], abs=2e-3)
    assert drawn.max(axis=0) == pytest.approx([7.1, 2.0], abs=2e-3)
