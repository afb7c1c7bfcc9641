"""The share of a search's volume that a bank keeps (Buonanno, Chen and Vallisneri 2003).

A signal is seen out to a distance in proportion to its optimal SNR times its match.
"""

from typing import NamedTuple, TypedDict, cast

import numpy as np

from tbank_dask.numerics.arrays import Floats
from tbank_dask.physics.band import Band
from tbank_dask.physics.binaries.chirp_times import (
    SOLAR_MASS_SECONDS,
    chirp_mass_and_eta,
    isco_frequency,
)
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.library import PARSEC_METRES
from tbank_dask.physics.noise import NoiseCurve

MEGAPARSEC_SECONDS = 1e6 * PARSEC_METRES / 299_792_458
FORMS = {"": False, "_chirp_mass_weighted": True}  # how a key ends, and `by_chirp_mass`
FIGURES = tuple(
    name + form for form in FORMS for name in ("recovery_fraction", "effective_fitting_factor")
)


class VolumeFigures(TypedDict):
    """`FIGURES` and their standard errors, with None where unknown."""

    recovery_fraction: float | None
    recovery_fraction_error: float | None
    effective_fitting_factor: float | None
    effective_fitting_factor_error: float | None
    recovery_fraction_chirp_mass_weighted: float | None
    recovery_fraction_chirp_mass_weighted_error: float | None
    effective_fitting_factor_chirp_mass_weighted: float | None
    effective_fitting_factor_chirp_mass_weighted_error: float | None


class Recovery(NamedTuple):
    """The errors are standard errors, and NaN for a single signal."""

    recovery_fraction: float
    effective_fitting_factor: float
    recovery_fraction_error: float
    effective_fitting_factor_error: float


def weights(sample: Binaries, by_chirp_mass: bool) -> Floats:
    """Each signal's `weight` times σ³, or times (σ mchirp^(-5/6))³, in which heavy binaries do not
    drown the rest."""
    volume = sample.weight * sample.optimal_snr**3
    return np.asarray(volume / inspiral_volume(sample) if by_chirp_mass else volume)


def inspiral_volume(binaries: Binaries) -> Floats:
    """Up to a constant, for an inspiral that spans the whole band."""
    return np.asarray(chirp_mass_and_eta(binaries.mass1, binaries.mass2)[0] ** 2.5)


def recovery(match: Floats, weights: Floats) -> Recovery:
    """The weighted mean of the cubed match, and its cube root."""
    values, influences = _estimates(match, weights)
    return Recovery(*values.tolist(), *_errors(influences).tolist())


def difference(match: Floats, other: Floats, weights: Floats) -> Recovery:
    """The figures of `match` less those of `other`, with the errors of paired signals."""
    (first, on_first), (second, on_second) = _estimates(match, weights), _estimates(other, weights)
    return Recovery(*(first - second).tolist(), *_errors(on_first - on_second).tolist())


def figures(sample: Binaries, other: Binaries | None = None) -> VolumeFigures:
    """Less the `other`'s, if any."""
    found: dict[str, float | None] = {}
    known = (sample.optimal_snr >= 0).all() and weights(sample, False).any()
    for form, by_chirp_mass in FORMS.items():
        volume = weights(sample, by_chirp_mass)
        if not known:
            result = Recovery(*[np.nan] * 4)
        elif other is None:
            result = recovery(sample.match, volume)
        else:
            result = difference(sample.match, other.match, volume)
        for field, value in result._asdict().items():
            name, error, _ = field.partition("_error")
            found[name + form + error] = value if np.isfinite(value) else None
    return cast(VolumeFigures, found)


def inspiral_snr(
    binaries: Binaries, noise: NoiseCurve, f_low: float, f_upper: float, cutoff: str
) -> Floats:
    """Of the paper's waveforms, whose amplitude is Newtonian: face on and overhead at 1 Mpc."""
    band = Band(noise, f_low, f_upper)
    chirp_mass = SOLAR_MASS_SECONDS * chirp_mass_and_eta(binaries.mass1, binaries.mass2)[0]
    strain = (5 / 24) ** 0.5 * np.pi ** (-2 / 3) * chirp_mass ** (5 / 6) * f_low ** (-7 / 6)
    end = isco_frequency(binaries.mass1 + binaries.mass2) if cutoff == "isco" else f_upper
    power = band.unit_snr_squared * np.interp(end, band.edges, band.power)
    return np.asarray(strain / MEGAPARSEC_SECONDS * np.sqrt(power))


def _estimates(match: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Both figures, and (2, n) how far each signal moves them, to first order."""
    share = weights / weights.sum()
    fraction = share @ match**3
    slope = fraction ** (-2 / 3) / 3 if fraction > 0 else np.nan
    influence = share * (match**3 - fraction)
    return np.array([fraction, np.cbrt(fraction)]), np.outer([1, slope], influence)


def _errors(influences: Floats) -> Floats:
    count = influences.shape[1]
    correction = count / (count - 1) if count > 1 else np.nan
    return np.asarray(np.sqrt(correction * (influences**2).sum(axis=1)))
