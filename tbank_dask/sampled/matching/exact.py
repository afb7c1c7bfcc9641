"""The matches that are reported: both waveforms made by LAL on every bin."""

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints, batches
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.sampled.grid import Complexes, Grid, phasors
from tbank_dask.sampled.matching.shortlist import Shortlist, enter
from tbank_dask.sampled.templates import TemplateSource
from tbank_dask.settings.values import SKY_MAX

TRIED = np.arange(-3, 4)  # steps round the time at which a peak is expected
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
    """Of each signal, template and time in `pairs`, at its peak within a few steps of that time."""
    signal, template, time = pairs
    time = step * np.rint(time / step) if whole_steps else time
    found = Shortlist.empty(np.zeros(len(signal)), 1, source.size)
    order = np.argsort(template, kind="stable")
    shifts = phasors(np.outer(bins.frequency, TRIED * step))
    steps = TRIED * (1 + whole_steps)  # no peak is sought between steps that are not neighbours
    for part in batches(len(order), max(PRODUCT_VALUES // (source.size * len(bins)), 1)):
        rows = order[part]
        distinct, which = np.unique(template[rows], return_inverse=True)
        products = source.filters(templates[distinct], bins).conj()[which]
        moved = weighted[signal[rows]] * phasors(np.outer(time[rows], bins.frequency))
        products *= moved[:, None]
        sums = (products.reshape(-1, len(bins)) @ shifts).reshape(len(rows), source.size, -1)
        overlaps = np.ascontiguousarray(np.transpose([sums.real, sums.imag], (1, 3, 0, 2)))
        overlaps = overlaps.reshape(-1, 2, source.size, 1)
        samples = np.repeat(rows, len(steps)), np.tile(steps, len(rows))
        enter(found, overlaps, *samples, np.zeros(1, np.int32), source.kind == SKY_MAX, 1.0)
    return np.minimum(found.best, 1)
