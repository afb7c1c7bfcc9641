"""What it costs a bank that XML rounds its masses to float32."""

import numpy as np

from tbank_dask.arrays import Floats
from tbank_dask.banks.columns import start_frequencies
from tbank_dask.physics.band import Band
from tbank_dask.physics.binaries import Binaries
from tbank_dask.physics.chirp_times import points_from_masses
from tbank_dask.physics.conditions import Rule
from tbank_dask.records import Bank

STARTS = 16  # the phase error is worked out at this many start frequencies, and interpolated


def float32_loss(bank: Bank) -> float:
    """The most match that a signal on a template's contour loses when the masses are rounded."""
    min_match = bank.settings.min_match
    shift = np.sqrt(rounding_mismatch(bank).max() / (1 - min_match))
    return float(min((1 - min_match) * ((1 + shift) ** 2 - 1), min_match))


def crossings(bank: Bank, rule: Rule) -> int:
    """How many templates get another of the rule's values once they are rounded."""
    exact = bank.templates.binaries
    rounded = Binaries.from_parameters(exact.parameters.astype(np.float32))
    before, after = (rule.index(each, bank.settings.f_low) for each in (exact, rounded))
    values = np.array(rule.values)
    return int(np.count_nonzero(values[before] != values[after]))


def rounding_mismatch(bank: Bank) -> Floats:
    """Between each template and its rounded self: from its ellipse, or else its Newtonian phase."""
    templates, settings = bank.templates, bank.settings
    exact = np.array([templates.mass1, templates.mass2])
    rounded = exact.astype(np.float32).astype(float)
    moved, placed = (points_from_masses(m1, m2, settings.f_low) for m1, m2 in (rounded, exact))
    tau0, tau3 = (moved - placed).T
    if templates.ellipse.shape[1]:
        terms = np.stack([tau0**2, 2 * tau0 * tau3, tau3**2], axis=-1)
        return (1 - settings.min_match) * np.abs((templates.ellipse * terms).sum(-1))
    band, f_lower = Band(bank.noise, settings.f_low, settings.f_upper), start_frequencies(bank)
    starts = np.geomspace(f_lower.min(), f_lower.max(), STARTS)
    variances = [_phase_variance(band, settings.f_low, start) for start in starts]
    return tau0**2 * np.interp(f_lower, starts, variances) / 2


def _phase_variance(band: Band, f_low: float, start: float) -> float:
    """Of the phase that one second of tau0 adds, less what a shift in time and phase takes up."""
    inside = band.frequency >= min(start, band.frequency[-3])
    ratio, weight = band.frequency[inside] / f_low, band.weight[inside]
    phase = 6 / 5 * np.pi * f_low * ratio ** (-5 / 3)
    line = np.polynomial.Polynomial.fit(ratio, phase, 1, w=np.sqrt(weight))
    return float(np.average((phase - line(ratio)) ** 2, weights=weight))
