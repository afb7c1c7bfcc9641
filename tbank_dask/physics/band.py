"""The noise weight of an inspiral across the band."""

import numpy as np

from tbank_dask.numerics.arrays import Floats, running_total
from tbank_dask.physics.noise import NoiseCurve

CELLS = 4096
CELLS_PER_STEP = 16
STEPS = CELLS // CELLS_PER_STEP
# Cells widen in proportion to their distance from a point this far under f_low, so a waveform
# that ends just above f_low still spans many.
ORIGIN = 0.98
WEIGHT_FLOOR = 1e-30  # keeps the moments of a notch defined


class Band:
    """The weight f^(-7/3) / S(f), summed into cells so that narrow lines cannot alias.

    `power` is the share of the weight under each of `edges`. Every `CELLS_PER_STEP` cells make a
    *step*, and moments are kept for a waveform that ends at the top of each.
    """

    def __init__(self, noise: NoiseCurve, f_low: float, f_upper: float) -> None:
        origin = ORIGIN * f_low
        self.edges = origin + np.geomspace(f_low - origin, f_upper - origin, CELLS + 1)
        self.edges[[0, -1]] = f_low, f_upper
        rows = noise.frequency[(noise.frequency > f_low) & (noise.frequency < f_upper)]
        knots = np.union1d(self.edges, rows)
        middle, width = (knots[1:] + knots[:-1]) / 2, np.diff(knots)
        cell = np.searchsorted(self.edges, knots[:-1], side="right") - 1
        # Four Gauss points a piece follow the power law up the side of a line.
        offsets, shares = np.polynomial.legendre.leggauss(4)
        frequency = middle[:, None] + width[:, None] * offsets / 2
        density = (frequency / f_low) ** (-7 / 3) * noise.inverse(frequency)
        weight = np.maximum(density, WEIGHT_FLOOR * density.max()) * width[:, None] * shares
        total = np.bincount(cell, weight.sum(axis=1))
        self.frequency = np.bincount(cell, (weight * frequency).sum(axis=1)) / total
        self.weight = total / total.sum()
        # The squared SNR of a waveform whose strain is (f / f_low)^(-7/6); the shares sum to 2.
        self.unit_snr_squared = 2 * total.sum() / noise.psd.min()
        self.power = running_total(self.weight)
        self.first_moment = running_total(self.weight * self.frequency)
        self._origin = origin
        self.log_step = np.log((f_upper - origin) / (f_low - origin)) / STEPS

    def step_of(self, f_end: Floats) -> Floats:
        """The fractional step, from 0 to `STEPS - 1`, whose top is `f_end`."""
        above = np.maximum(f_end, self.edges[0]) - self._origin
        step = np.log(above / (self.edges[0] - self._origin)) / self.log_step - 1
        return np.clip(step, 0, STEPS - 1)
