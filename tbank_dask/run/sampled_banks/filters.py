"""A built bank's filters, for a group's own search."""

from numbers import Integral
from typing import Any, cast

import numpy as np
from scipy.integrate import trapezoid

from tbank_dask.errors import InputError
from tbank_dask.io.banks.columns import final_frequencies
from tbank_dask.io.noise.load import noise_from
from tbank_dask.numerics.arrays import Complexes, Floats
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.names import INSPIRAL
from tbank_dask.physics.models.own import OwnModel
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.records import Bank, CutBank
from tbank_dask.sampled.templates import filters_at
from tbank_dask.settings import Settings

NORM_POINTS = 2**16  # in the band, which resolves a measured curve's lines


def filters_of(bank: Bank | CutBank, row: int, frequencies: Any, noise: Any) -> Complexes:
    settings, count = bank.settings, len(bank)
    if isinstance(row, bool) or not isinstance(row, Integral) or not -count <= row < count:
        raise InputError(f"row is {row!r}; it must be a whole number below {count:,}.")
    frequency, template = checked_frequencies(frequencies), bank.templates.binaries[[row]]
    if settings.model is None:  # the paper's waveforms may go on past ISCO
        at_isco = np.array([settings.cutoff == "isco"])
        end = final_frequencies(template, at_isco, settings.f_upper)[:]
        template = template.with_columns(f_final=end).with_model(INSPIRAL)
    curve = bank.noise if noise is None else noise_from(noise, settings)
    rising, places = np.unique(frequency, return_inverse=True)
    make = filters_at if settings.own_model is None or template.approximant[0] else _of_own_model
    return make(settings, curve, template, rising)[:, places]


def checked_frequencies(frequencies: Any) -> Floats:
    try:
        frequency = np.asarray(frequencies, float)
    except (TypeError, ValueError):
        frequency = np.array(np.nan)
    if frequency.ndim != 1 or not np.isfinite(frequency).all():
        raise InputError("frequencies must be a flat array of finite numbers, in Hz.")
    return frequency


def _of_own_model(
    settings: Settings, noise: NoiseCurve, template: Binaries, frequency: Floats
) -> Complexes:
    model, start = cast(OwnModel, settings.own_model), max(template.f_lower[0], settings.f_low)
    end = min(model.ends(template)[0], settings.f_upper)
    fine, inside = np.geomspace(start, end, NORM_POINTS), (frequency >= start) & (frequency <= end)
    power = trapezoid(np.abs(model.strain(template, fine)[0]) ** 2 * noise.inverse(fine), fine)
    filters = np.zeros((1, len(frequency)), complex)
    if inside.any():
        filters[:, inside] = model.strain(template, frequency[inside])
    return np.asarray(filters * np.sqrt(noise.psd.min() / (4 * power)))
