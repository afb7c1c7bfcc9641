"""What it costs a bank that XML rounds its masses to float32."""

import numpy as np

from tbank_dask.io.banks.writing.outgoing import models_by
from tbank_dask.numerics.arrays import Floats, blocks, by_blocks
from tbank_dask.physics.band import Band
from tbank_dask.physics.binaries.chirp_times import points_from_masses
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.conditions import Rule
from tbank_dask.records import Bank

STARTS = 16  # the phase error is worked out at this many start frequencies, and interpolated


def float32_loss(bank: Bank) -> float:
    """The most match that a signal on a template's contour loses when the masses are rounded."""
    min_match = bank.settings.min_match
    shift = np.sqrt(rounding_mismatch(bank).max() / (1 - min_match))
    return float(min((1 - min_match) * ((1 + shift) ** 2 - 1), min_match))


def crossings(templates: Binaries, rule: Rule, f_low: float) -> int:
    """How many templates get another of the rule's values once they are rounded."""
    count = 0
    for exact in (templates[rows] for rows in blocks(len(templates))):
        rounded = Binaries.from_parameters(exact.parameters.astype(np.float32))
        before, after = (models_by(rule, each, f_low) for each in (exact, rounded))
        count += int(np.count_nonzero(before != after))
    return count


def rounding_mismatch(bank: Bank) -> Floats:
    """Between each template and its rounded self: from its ellipse, or else its Newtonian phase."""
    templates, settings = bank.templates, bank.settings

    def shifts(rows: slice) -> Floats:
        exact = np.array([templates.mass1[rows], templates.mass2[rows]])
        rounded = exact.astype(np.float32).astype(float)
        moved, placed = (points_from_masses(m1, m2, settings.f_low) for m1, m2 in (rounded, exact))
        return (moved - placed).T

    def by_ellipse(rows: slice) -> Floats:
        tau0, tau3 = shifts(rows)
        terms = np.stack([tau0**2, 2 * tau0 * tau3, tau3**2], axis=-1)
        return (1 - settings.min_match) * np.abs((templates.ellipse[rows] * terms).sum(-1))

    if templates.ellipse.shape[1]:
        return by_blocks(by_ellipse, len(bank))
    band = Band(bank.noise, settings.f_low, settings.f_upper)
    f_lower = np.maximum(templates.f_lower, settings.f_low)
    starts = np.geomspace(f_lower.min(), f_lower.max(), STARTS)
    variances = [_phase_variance(band, settings.f_low, start) for start in starts]
    return by_blocks(
        lambda rows: shifts(rows)[0] ** 2 * np.interp(f_lower[rows], starts, variances) / 2,
        len(bank),
    )


def _phase_variance(band: Band, f_low: float, start: float) -> float:
    """Of the phase that one second of tau0 adds, less what a shift in time and phase takes up."""
    inside = band.frequency >= min(start, band.frequency[-3])
    ratio, weight = band.frequency[inside] / f_low, band.weight[inside]
    phase = 6 / 5 * np.pi * f_low * ratio ** (-5 / 3)
    line = np.polynomial.Polynomial.fit(ratio, phase, 1, w=np.sqrt(weight))
    return float(np.average((phase - line(ratio)) ** 2, weights=weight))
