"""Masses, chirp times and the innermost stable orbit (Beauville et al., section 2.1).

Masses are in solar masses, times in seconds, frequencies in hertz. `tau3` is the paper's τ1.5,
under the name LAL and PyCBC give it. A *point* is a row (tau0, tau3); `points` has shape (n, 2).
"""

import numpy as np

from tbank_dask.numerics.arrays import Floats

SOLAR_MASS_SECONDS = 4.925490947641267e-06
EQUAL_MASS_ETA = 0.25
ISCO_HZ_SOLAR_MASS = 1 / (6**1.5 * np.pi * SOLAR_MASS_SECONDS)


def chirp_mass_and_eta(mass1: Floats, mass2: Floats) -> tuple[Floats, Floats]:
    total = mass1 + mass2
    eta = mass1 * mass2 / total**2
    return total * eta**0.6, eta


def points_from_chirp_mass(chirp_mass: Floats, eta: Floats, f_low: float) -> Floats:
    velocity = np.cbrt(np.pi * SOLAR_MASS_SECONDS * f_low * chirp_mass * eta**-0.6)
    tau0 = 5 / (256 * np.pi * f_low * eta * velocity**5)
    return np.stack([tau0, 1 / (8 * f_low * eta * velocity**2)], axis=-1)


def points_from_masses(mass1: Floats, mass2: Floats, f_low: float) -> Floats:
    return points_from_chirp_mass(*chirp_mass_and_eta(mass1, mass2), f_low)


def chirp_mass_from_tau0(tau0: Floats, f_low: float) -> Floats:
    return (5 / (256 * np.pi * f_low * tau0)) ** 0.6 / (np.pi * SOLAR_MASS_SECONDS * f_low)


def velocity_and_eta(points: Floats, f_low: float) -> tuple[Floats, Floats]:
    """Orbital velocity at `f_low`, and η, which exceeds 1/4 in the forbidden region."""
    tau0, tau3 = points[..., 0], points[..., 1]
    velocity = np.cbrt(5 / (32 * np.pi) * tau3 / tau0)
    return velocity, 1 / (8 * f_low * tau3 * velocity**2)


def total_mass(points: Floats, f_low: float) -> Floats:
    return 5 / (32 * np.pi**2 * SOLAR_MASS_SECONDS * f_low) * points[..., 1] / points[..., 0]


def masses_from_points(points: Floats, f_low: float) -> tuple[Floats, Floats]:
    """`mass1 >= mass2`. A point that rounding left under the equal-mass line counts as on it."""
    total = total_mass(points, f_low)
    eta = np.minimum(velocity_and_eta(points, f_low)[1], EQUAL_MASS_ETA)
    heavier = (1 + np.sqrt(1 - 4 * eta)) / 2
    return total * heavier, total * eta / heavier


def isco_frequency(total: Floats) -> Floats:
    return ISCO_HZ_SOLAR_MASS / total
