"""The region to cover, in chirp times: a range of tau0 with a lower and an upper border."""

import numpy as np

from tbank_dask.numerics.arrays import Bools, Floats
from tbank_dask.physics.binaries.chirp_times import (
    chirp_mass_from_tau0,
    points_from_chirp_mass,
    total_mass,
)
from tbank_dask.physics.region.limits import Limits, check_limits, corner_chirp_masses, eta_range

ON_BORDER = 1e-9  # relative; a point this close to the border counts as inside
SIDES = 4


class Region:
    """The binaries that a set of mass limits admits. It may be an area, a curve or one point.

    The border is a closed loop with a *position* from 0 to 4, anticlockwise in (tau0, tau3): the
    lower border from the heaviest binaries (0 to 1), the light end (1 to 2), the upper border
    (2 to 3) and the heavy end (3 to 4). An end has no length unless chirp mass is limited.
    """

    def __init__(self, limits: Limits, f_low: float) -> None:
        check_limits(limits)
        self.limits = dict(limits)
        self.f_low = f_low
        chirp_mass = corner_chirp_masses(limits)[::-1]
        self.corner_tau0 = points_from_chirp_mass(chirp_mass, np.array(0.25), f_low)[:, 0]
        self.tau0_min, self.tau0_max = float(self.corner_tau0[0]), float(self.corner_tau0[-1])

    def tau3_range(self, tau0: Floats) -> tuple[Floats, Floats]:
        """The lower and the upper border, at `tau0` within the region's range."""
        chirp_mass = chirp_mass_from_tau0(tau0, self.f_low)
        low, high = eta_range(self.limits, chirp_mass)
        unit = points_from_chirp_mass(chirp_mass, np.array(1.0), self.f_low)[..., 1]
        return unit * high**-0.6, unit * low**-0.6

    def clip(self, points: Floats) -> Floats:
        """Outside points moved to the border, first in tau0 and then in tau3."""
        tau0 = np.clip(points[..., 0], self.tau0_min, self.tau0_max)
        return np.stack([tau0, np.clip(points[..., 1], *self.tau3_range(tau0))], axis=-1)

    def contains(self, points: Floats) -> Bools:
        return np.asarray((np.abs(self.clip(points) - points) <= ON_BORDER * points).all(axis=-1))

    def along(self, tau0: Floats) -> Floats:
        """The fraction of the range of log tau0."""
        span = np.log(self.tau0_max / self.tau0_min) or 1.0
        return np.log(np.clip(tau0, self.tau0_min, self.tau0_max) / self.tau0_min) / span

    def at(self, along: Floats, across: Floats) -> Floats:
        """Points at fractions of the range of log tau0, and of the way to the upper border."""
        tau0 = self.tau0_min * (self.tau0_max / self.tau0_min) ** along
        lower, upper = self.tau3_range(tau0)
        return np.stack([tau0, lower + across * (upper - lower)], axis=-1)

    def border(self, position: Floats) -> Floats:
        sides = np.arange(SIDES + 1)
        along = np.interp(position, sides, [0, 1, 1, 0, 0])
        return self.at(along, np.interp(position, sides, [0, 0, 1, 1, 0]))

    def border_positions(self, per_side: int) -> Floats:
        """Rising positions round the loop, `per_side` on each side, with every corner."""
        corners = self.along(self.corner_tau0)
        even = np.linspace(0, SIDES, SIDES * per_side + 1)
        return np.unique(np.concatenate([even, corners, 3 - corners]).round(12))

    def corners(self) -> Floats:
        return self.border(self.border_positions(1))

    def max_total_mass(self) -> float:
        return float(total_mass(self.corners(), self.f_low).max())
