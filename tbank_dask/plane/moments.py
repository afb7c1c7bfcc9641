"""The moments of the phase under the band's noise weights (paper, section 3.1)."""

import numpy as np

from tbank_dask.numerics.arrays import Floats
from tbank_dask.physics.band import CELLS_PER_STEP, STEPS, Band
from tbank_dask.plane.phase import Phase

SECANT_ROUNDS = 6


def phase_columns(phase: Phase, frequency: Floats) -> Floats:
    """The functions of frequency in a phase: a constant, a time shift, then the PN terms."""
    return np.column_stack([np.ones_like(frequency), frequency, phase.basis(frequency)])


def secant_weight(band: Band, phase: Phase, mismatch: float) -> Floats:
    """Weights whose metric follows the true contour at `mismatch`, not just its centre.

    A phase error θ costs 1 - cos θ, and the metric charges θ²/2. The difference is large in the
    weak tails of the band, which can make the metric's ellipse several times too small.
    """
    columns, weight = phase_columns(phase, band.frequency)[:, :4], band.weight
    for _ in range(SECANT_ROUNDS):
        root = np.sqrt(weight)[:, None]
        shapes = np.linalg.qr(columns * root)[0][:, 2:] / root
        charge = np.clip(mismatch / 2 * (shapes**2).sum(axis=1), 1e-12, 1e12)
        weight = band.weight * -np.expm1(-charge) / charge
    return weight


def moment_factors(band: Band, phase: Phase, weight: Floats) -> Floats:
    """For each step, a triangular R such that RᵀR holds the moments of `phase_columns`.

    The lower right block then gives what is left of a phase once its best-fit line is gone.
    QR keeps the digits that forming and projecting the moments themselves would lose.
    """
    weighted = phase_columns(phase, band.frequency) * np.sqrt(weight)[:, None]
    blocks = np.array(np.linalg.qr(weighted.reshape(STEPS, CELLS_PER_STEP, -1), mode="r"))
    done = 1
    while done < STEPS:
        pairs = np.concatenate([blocks[:-done], blocks[done:]], axis=1)
        blocks[done:] = np.linalg.qr(pairs, mode="r")
        done *= 2
    signs = np.where(np.diagonal(blocks, axis1=1, axis2=2) < 0, -1.0, 1.0)
    power = band.power[CELLS_PER_STEP::CELLS_PER_STEP]
    return blocks * signs[:, :, None] / np.sqrt(power)[:, None, None]
