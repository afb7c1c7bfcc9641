"""A region's masses and aligned spins as a unit cube, whatever its geometry.

The axes are the fractions of the range of log chirp mass, of the range of log mass ratio at that
chirp mass, and of each body's range of spin at those masses.
"""

from collections.abc import Sequence

import numpy as np

from tbank_dask.numerics.arrays import Floats
from tbank_dask.physics.binaries.chirp_times import chirp_mass_and_eta
from tbank_dask.physics.binaries.parameters import SPINS
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.region.limits import corner_chirp_masses, eta_range, mass_ratio
from tbank_dask.physics.region.zones import Cut

TABLE_ROWS = 8192  # chirp masses, between which the range of mass ratio is interpolated
THINNEST = 1e-6  # limits that are nearer are one value, but for rounding


class UnitCube:
    def __init__(self, cut: Cut) -> None:
        corners = corner_chirp_masses(cut.limits)
        chirp_mass = np.union1d(np.geomspace(corners[0], corners[-1], TABLE_ROWS), corners)
        self._log_chirp_mass = np.log(chirp_mass)
        self._log_ratios = np.log(mass_ratio(np.array(eta_range(cut.limits, chirp_mass))))[::-1]
        self._spins = np.array([[box.ranges[spin] for spin in SPINS] for box in cut.boxes])
        widths = np.ptp(self._log_chirp_mass), np.ptp(self._log_ratios, axis=0).max()
        # Whether the region has any width along each axis.
        self.spanned = np.array([*widths, *np.ptp(self._spins, axis=2).max(axis=0)]) > THINNEST
        self._masses = np.array(
            [
                [
                    (box.limits.get(f"min_mass{n}", 0), box.limits.get(f"max_mass{n}", np.inf))
                    for n in (1, 2)
                ]
                for box in cut.boxes
            ]
        )

    def masses_at(self, unit: Floats) -> Binaries:
        """From the first two coordinates."""
        log_chirp_mass = np.interp(unit[:, 0], [0, 1], self._log_chirp_mass[[0, -1]])
        low, width = self._ratio_range(log_chirp_mass)
        ratio = np.exp(np.maximum(low + unit[:, 1] * width, 0))
        mass2 = np.exp(log_chirp_mass) * (1 + ratio) ** 0.2 * ratio**-0.6
        return Binaries.of(ratio * mass2, mass2)

    def locate(self, binaries: Binaries) -> tuple[Floats, Floats]:
        """The coordinates (n, 4), and the volume of masses and spins for a unit of their own.

        A binary outside the limits has those of one on the border. The volume lacks a constant.
        """
        mass1, mass2 = binaries.mass1, binaries.mass2
        log_chirp_mass = np.log(chirp_mass_and_eta(mass1, mass2)[0])
        low, width = self._ratio_range(log_chirp_mass)
        first, last = self._log_chirp_mass[[0, -1]]
        least, widths = self._spin_ranges(binaries)
        unit = np.column_stack(
            [
                (log_chirp_mass - first) / max(last - first, THINNEST),
                (np.log(mass1 / mass2) - low) / np.maximum(width, THINNEST**2),
                (np.column_stack([binaries.spin1z, binaries.spin2z]) - least) / widths,
            ]
        )
        # dm1 dm2 = m1 m2 dlog(chirp mass) dlog(ratio). Along a curve, take the heavier mass's dm.
        area = mass1 * mass2 * np.maximum(width, THINNEST**2) if self.spanned[:2].all() else mass1
        return unit.clip(0, 1), area * widths[:, 0] * widths[:, 1]

    def bins(self, most: Sequence[int]) -> tuple[int, ...]:
        """The shape of a table along the first axes, with one bin where the region has no width."""
        return tuple(np.where(self.spanned[: len(most)], most, 1).tolist())

    def spin_volume(self, binaries: Binaries) -> Floats:
        return np.asarray(self._spin_ranges(binaries)[1].prod(axis=1))

    def _ratio_range(self, log_chirp_mass: Floats) -> tuple[Floats, Floats]:
        low, high = (np.interp(log_chirp_mass, self._log_chirp_mass, v) for v in self._log_ratios)
        return low, high - low

    def _spin_ranges(self, binaries: Binaries) -> tuple[Floats, Floats]:
        """Each body's least spin and the width of its range, which is 1 if it has one value."""
        mass1, mass2 = binaries.mass1, binaries.mass2
        outside = [
            np.maximum.reduce([low1 / mass1, mass1 / high1, low2 / mass2, mass2 / high2])
            for (low1, high1), (low2, high2) in self._masses
        ]
        box, widths = np.argmin(outside, axis=0), np.ptp(self._spins, axis=2)
        return self._spins[box, :, 0], np.where(widths > 0, widths, 1)[box]
