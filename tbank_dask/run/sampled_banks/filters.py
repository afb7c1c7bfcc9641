"""A built bank's filters, for a group's own search."""

from numbers import Integral
from typing import Any

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.io.banks.columns import final_frequencies
from tbank_dask.io.noise.load import noise_from
from tbank_dask.numerics.arrays import Complexes
from tbank_dask.physics.models.names import INSPIRAL
from tbank_dask.records import Bank, CutBank
from tbank_dask.sampled.templates import filters_at


def filters_of(bank: Bank | CutBank, row: int, frequencies: Any, noise: Any) -> Complexes:
    settings, count = bank.settings, len(bank)
    if isinstance(row, bool) or not isinstance(row, Integral) or not -count <= row < count:
        raise InputError(f"row is {row!r}; it must be a whole number below {count:,}.")
    try:
        frequency = np.asarray(frequencies, float)
    except (TypeError, ValueError):
        frequency = np.array(np.nan)
    if frequency.ndim != 1 or not np.isfinite(frequency).all():
        raise InputError("frequencies must be a flat array of finite numbers, in Hz.")
    template = bank.templates.binaries[[row]]
    if settings.model is None:  # the paper's waveforms may go on past ISCO
        at_isco = np.array([settings.cutoff == "isco"])
        end = final_frequencies(template, at_isco, settings.f_upper)[:]
        template = template.with_columns(f_final=end).with_model(INSPIRAL)
    curve = bank.noise if noise is None else noise_from(noise, settings)
    rising, places = np.unique(frequency, return_inverse=True)
    return filters_at(settings, curve, template, rising)[:, places]
