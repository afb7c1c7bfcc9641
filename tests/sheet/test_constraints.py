"""Limits and constraints alone, on surfaces whose equations are known."""

from dataclasses import dataclass

import numpy as np
import pytest

from tbank_dask import Settings
from tbank_dask.sheet.space.domain import Domain

RUN = {"min_mass": 5, "max_mass": 50, "max_bh_spin_mag": 0.9, "f_low": 20, "f_upper": 512}


@dataclass
class Surface:
    excess: object
    by_chirp_mass = False


SPIN_DISC = Surface(lambda b: (b.spin1z - 0.2) ** 2 + b.spin2z**2 - 0.25)
LIGHT = Surface(lambda b: np.log((b.mass1 + b.mass2) / 30))


def drawn(*constraints, count=400, **limits):
    domain = Domain(Settings(**{**RUN, **limits}).cut.boxes, constraints)
    return domain, np.zeros(count, int), np.random.default_rng(0).random((count, 4))


@pytest.mark.parametrize("rng", [None, np.random.default_rng(1)], ids=["least way", "random way"])
@pytest.mark.parametrize("constraints", [[SPIN_DISC], [LIGHT], [SPIN_DISC, LIGHT]])
def test_a_point_outside_comes_to_the_surface_and_one_inside_stays(constraints, rng):
    domain, box, unit = drawn(*constraints)
    before, (after, valid) = domain.at(box, unit), domain.inside(box, unit, rng)
    stays = domain.admits(before)
    assert 0.05 < stays.mean() < 0.8 and valid.mean() > 0.95
    np.testing.assert_array_equal(after.coordinates[stays], before.coordinates[stays])
    excess = np.max([c.excess(domain.binaries(after[valid & ~stays])) for c in constraints], axis=0)
    assert excess.max() <= 0 and np.quantile(excess, 0.1) > -1e-3


def test_the_least_way_to_a_disc_of_spins_is_along_its_radius():
    domain, box, unit = drawn(SPIN_DISC)
    before, after = (
        domain.binaries(p) for p in (domain.at(box, unit), domain.inside(box, unit)[0])
    )
    angles = (np.arctan2(b.spin2z, b.spin1z - 0.2) for b in (before, after))
    np.testing.assert_allclose(*angles, atol=1e-4)
    np.testing.assert_allclose(after.mass1, before.mass1)


def test_linear_constraints_predict_the_slack_after_a_short_step():
    domain, box, unit = drawn(SPIN_DISC, LIGHT, max_total_mass=70, max_mass_ratio=6, min_mass1=8)
    points = domain.at(box, 0.1 + 0.8 * unit)
    points = points[domain.admits(points)]
    steps = 1e-4 * domain.strides(points) * np.random.default_rng(2).normal(size=(len(points), 4))
    (normal, slack), after = map(domain.linear_constraints, (points, points.moved(steps)))
    change = np.einsum("nkj,nj->nk", normal, steps)
    near = (slack < 30) & normal.any(axis=2)
    assert near[:, -2:].sum(axis=0).min() > 5
    np.testing.assert_allclose((slack - after[1])[near], change[near], rtol=0.01, atol=1e-7)
