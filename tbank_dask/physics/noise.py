"""The detector's noise curve, and the built-in fits."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tbank_dask.numerics.arrays import Floats

MODEL_ROWS = 4096


@dataclass(frozen=True, eq=False)
class NoiseCurve:
    """A one-sided power spectral density, as a table that the readers have checked.

    `frequency` (Hz) is positive and strictly rising, and spans the band. `psd` (1/Hz, float64) is
    positive; an infinite value is a notch. `name` says where the curve came from. `notes` are
    for whoever loaded it, and are not stored.
    """

    frequency: Floats
    psd: Floats
    name: str
    notes: tuple[str, ...] = ()

    def inverse(self, frequency: Floats) -> Floats:
        """1/S up to a constant: a power law between rows, and zero beside a notch."""
        notch = np.isinf(self.psd)
        at, rows = np.log(frequency), np.log(self.frequency)
        log_psd = np.log(self.psd[~notch] / self.psd.min())
        inverse = np.exp(-np.interp(at, rows[~notch], log_psd))
        return np.where(np.interp(at, rows, notch) > 0, 0.0, inverse)


def virgo(frequency: Floats) -> Floats:
    """LAL's fit to the initial Virgo design (Damour, Iyer and Sathyaprakash 2001)."""
    x = frequency / 500
    return 10.2e-46 * ((7.87 * x) ** -4.8 + 6 / (17 * x) + 1 + x**2)


def aligo(frequency: Floats) -> Floats:
    """Fit to the Advanced LIGO zero-detuned, high-power design (Ajith 2011, equation 4.7)."""
    x = frequency / 245.4
    return 1e-48 * (
        0.0152 * x**-4 + 0.2935 * x**2.25 + 2.7951 * x**1.5 - 6.5080 * x**0.75 + 17.7622
    )


def lisa(frequency: Floats) -> Floats:
    """Averaged over the sky, without the Galaxy's binaries (Robson, Cornish and Liu 2019)."""
    arm, x = 2.5e9, frequency / 19.09e-3  # metres; and the phase of light's time along an arm
    optics = 1.5e-11**2 * (1 + (2e-3 / frequency) ** 4)
    acceleration = 3e-15**2 * (1 + (4e-4 / frequency) ** 2) * (1 + (frequency / 8e-3) ** 4)
    masses = 2 * (1 + np.cos(x) ** 2) * acceleration / (2 * np.pi * frequency) ** 4
    return np.asarray(10 / (3 * arm**2) * (optics + masses) * (1 + 0.6 * x**2))


MODELS: dict[str, Callable[[Floats], Floats]] = {"Virgo": virgo, "aLIGO": aligo, "LISA": lisa}


def model_curve(name: str, f_low: float, f_upper: float) -> NoiseCurve:
    """One of `MODELS`, tabulated over the band."""
    frequency = np.geomspace(f_low, f_upper, MODEL_ROWS)
    return NoiseCurve(frequency, MODELS[name](frequency), name)
