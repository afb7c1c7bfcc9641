"""The matches that are reported: both waveforms made by LAL on every bin."""

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints, batches
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.sampled.grid import Complexes, Grid, phasors
from tbank_dask.sampled.matching.subspaces import parabola
from tbank_dask.sampled.templates import TemplateSource

TRIED = np.arange(-2, 3)  # steps round the time at which a peak is expected
PRODUCT_VALUES = 1 << 20  # at once


def exact_matches(
    source: TemplateSource,
    templates: Binaries,
    bins: Grid,
    weighted: Complexes,
    pairs: tuple[Ints, Ints, Floats],
    step: float,
    *,
    whole_steps: bool,
) -> Floats:
    """Of each signal, template and time in `pairs`, at its peak within two steps of that time."""
    signal, template, time = pairs
    time = step * np.rint(time / step) if whole_steps else time
    match, order = np.empty(len(signal)), np.argsort(template, kind="stable")
    shifts = phasors(np.outer(bins.frequency, TRIED * step))
    for part in batches(len(order), max(PRODUCT_VALUES // (source.size * len(bins)), 1)):
        rows = order[part]
        distinct, which = np.unique(template[rows], return_inverse=True)
        products = source.filters(templates[distinct], bins).conj()[which]
        products *= (weighted[signal[rows]] * phasors(np.outer(time[rows], bins.frequency)))[
            :, None
        ]
        overlaps = (products.reshape(-1, len(bins)) @ shifts).reshape(len(rows), source.size, -1)
        power = source.squared_match(overlaps.real, overlaps.imag)
        top = power.argmax(axis=1)
        three = power[np.arange(len(rows)), np.clip(top + TRIED[1:-1, None], 0, len(TRIED) - 1)]
        between = (top > 0) & (top < len(TRIED) - 1) & (not whole_steps)
        match[rows] = parabola(three, between)[1]
    return np.minimum(match, 1)
