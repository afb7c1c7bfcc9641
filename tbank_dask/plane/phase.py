"""The TaylorF2 phase of a non-spinning binary (Buonanno et al. 2009, equation 3.18).

The phase is a sum of coefficients, which depend on the masses alone, times fixed functions of
frequency. Terms that are constant in frequency are left out, since no match sees them.
"""

from typing import NamedTuple

import numpy as np

from tbank_dask.numerics.arrays import Floats
from tbank_dask.physics.binaries.chirp_times import velocity_and_eta

PI = np.pi
THREE_PN_LOG = -6848 / 21


class Term(NamedTuple):
    """3/(128 η) · polynomial(η) · v^(power - 5), times log v if `logarithmic`."""

    power: int
    logarithmic: bool
    polynomial: tuple[float, ...]


TERMS = (
    Term(0, False, (1.0,)),
    Term(2, False, (3715 / 756, 55 / 9)),
    Term(3, False, (-16 * PI,)),
    Term(4, False, (15293365 / 508032, 27145 / 504, 3085 / 72)),
    Term(5, True, (38645 * PI / 252, -65 * PI / 3)),
    Term(
        6,
        False,
        (
            11583231236531 / 4694215680
            - 640 * PI**2 / 3
            + THREE_PN_LOG * (np.euler_gamma + np.log(4)),
            -15737765635 / 3048192 + 2255 * PI**2 / 12,
            76055 / 1728,
            -127825 / 1296,
        ),
    ),
    Term(6, True, (THREE_PN_LOG,)),
    Term(7, False, (77096675 * PI / 254016, 378515 * PI / 1512, -74045 * PI / 756)),
)
THREE_PN = 5  # the row of TERMS that takes the constant part of the next row's logarithm


class Phase:
    """The phase to `pn_order`, with frequency in units of `f_low`."""

    def __init__(self, pn_order: float, f_low: float) -> None:
        self.f_low = f_low
        self.terms = [term for term in TERMS if term.power <= 2 * pn_order]
        self._powers = np.array([term.power for term in self.terms])
        rows = [np.pad(term.polynomial, (0, 4 - len(term.polynomial))) for term in self.terms]
        self._polynomials = 3 / 128 * np.array(rows)

    def basis(self, frequency: Floats) -> Floats:
        """Shape (frequencies, terms)."""
        speed_up = np.cbrt(frequency / self.f_low)[:, None]
        logarithmic = np.array([term.logarithmic for term in self.terms])
        return speed_up ** (self._powers - 5) * np.where(logarithmic, np.log(speed_up), 1)

    def coefficients(self, points: Floats) -> Floats:
        """Shape (points, terms)."""
        velocity, eta = velocity_and_eta(points, self.f_low)
        return self._sum(self._polynomials, velocity, eta).T

    def gradient(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """The coefficients, and their derivatives by tau0 and by tau3."""
        velocity, eta = velocity_and_eta(points, self.f_low)
        values = self._sum(self._polynomials, velocity, eta)
        by_log_eta = self._sum(self._polynomials * (np.arange(4) - 1), velocity, eta)
        by_log_velocity = values * (self._powers[:, None] - 5)
        if len(self.terms) > THREE_PN:
            by_log_velocity[THREE_PN] += values[THREE_PN + 1]
        # v³ ∝ tau3 / tau0, and η³ ∝ tau0² / tau3⁵.
        by_tau0 = (2 * by_log_eta - by_log_velocity) / (3 * points[:, 0])
        by_tau3 = (by_log_velocity - 5 * by_log_eta) / (3 * points[:, 1])
        return values.T, by_tau0.T, by_tau3.T

    def _sum(self, polynomials: Floats, velocity: Floats, eta: Floats) -> Floats:
        values = polynomials @ np.array([1 / eta, np.ones_like(eta), eta, eta * eta])
        factor, power = 1 / (velocity * velocity * velocity * velocity * velocity), 0
        for row, wanted in zip(values, self._powers, strict=True):
            for _ in range(wanted - power):
                factor *= velocity
            row *= factor
            power = wanted
        if len(self.terms) > THREE_PN:
            values[THREE_PN] += values[THREE_PN + 1] * np.log(velocity)
        return values
