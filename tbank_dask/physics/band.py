"""The band's noise weights, and the moments of the phase under them (paper, section 3.1)."""

import numpy as np

from tbank_dask.arrays import Floats, running_total
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.plane.phase import Phase

CELLS = 4096
CELLS_PER_STEP = 16
STEPS = CELLS // CELLS_PER_STEP
# Cells widen in proportion to their distance from a point this far under f_low, so a waveform
# that ends just above f_low still spans many.
ORIGIN = 0.98
SECANT_ROUNDS = 6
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
        self.power = running_total(self.weight)
        self.first_moment = running_total(self.weight * self.frequency)
        self._origin = origin
        self.log_step = np.log((f_upper - origin) / (f_low - origin)) / STEPS

    def step_of(self, f_end: Floats) -> Floats:
        """The fractional step, from 0 to `STEPS - 1`, whose top is `f_end`."""
        above = np.maximum(f_end, self.edges[0]) - self._origin
        step = np.log(above / (self.edges[0] - self._origin)) / self.log_step - 1
        return np.clip(step, 0, STEPS - 1)

    def columns(self, phase: Phase, frequency: Floats) -> Floats:
        """The functions of frequency in a phase: a constant, a time shift, then the PN terms."""
        return np.column_stack([np.ones_like(frequency), frequency, phase.basis(frequency)])

    def secant_weight(self, phase: Phase, mismatch: float) -> Floats:
        """Weights whose metric follows the true contour at `mismatch`, not just its centre.

        A phase error θ costs 1 - cos θ, and the metric charges θ²/2. The difference is large in the
        weak tails of the band, which can make the metric's ellipse several times too small.
        """
        columns, weight = self.columns(phase, self.frequency)[:, :4], self.weight
        for _ in range(SECANT_ROUNDS):
            root = np.sqrt(weight)[:, None]
            shapes = np.linalg.qr(columns * root)[0][:, 2:] / root
            charge = np.clip(mismatch / 2 * (shapes**2).sum(axis=1), 1e-12, 1e12)
            weight = self.weight * -np.expm1(-charge) / charge
        return weight

    def factors(self, phase: Phase, weight: Floats) -> Floats:
        """For each step, a triangular R such that RᵀR holds the moments of `columns`.

        The lower right block then gives what is left of a phase once its best-fit line is gone.
        QR keeps the digits that forming and projecting the moments themselves would lose.
        """
        weighted = self.columns(phase, self.frequency) * np.sqrt(weight)[:, None]
        blocks = np.array(np.linalg.qr(weighted.reshape(STEPS, CELLS_PER_STEP, -1), mode="r"))
        done = 1
        while done < STEPS:
            pairs = np.concatenate([blocks[:-done], blocks[done:]], axis=1)
            blocks[done:] = np.linalg.qr(pairs, mode="r")
            done *= 2
        signs = np.where(np.diagonal(blocks, axis1=1, axis2=2) < 0, -1.0, 1.0)
        power = self.power[CELLS_PER_STEP::CELLS_PER_STEP]
        return blocks * signs[:, :, None] / np.sqrt(power)[:, None, None]
