"""What is left of an overlap when a search shifts time by whole samples, at the worst arrival."""

from typing import NamedTuple

import numpy as np

from tbank_dask.numerics.arrays import Floats

STEPS_PER_SAMPLE = 16  # between them the overlap is interpolated, which reads a little low
ARRIVALS = 9  # the middle of the two samples is tried this many steps round the peak
# In samples from the peak: the earlier sample of each arrival, then the later.
OFFSETS = (np.arange(ARRIVALS) - ARRIVALS // 2) / STEPS_PER_SAMPLE + np.array([[-0.5], [0.5]])


class Straddle(NamedTuple):
    """Two samples with one overlap, `value`. The others have a row for each of the two.

    A change to the waveforms changes `value` by the samples' own changes, weighted by `shares`.
    """

    value: Floats
    offset: Floats
    angle: Floats
    shares: Floats


def straddle(series: np.ndarray) -> Straddle:
    """From the complex overlap (2, pairs, `ARRIVALS`) at `OFFSETS`."""
    size, rows = np.abs(series), np.arange(series.shape[1])
    step = np.clip((size[0] < size[1]).sum(axis=1) - 1, 0, ARRIVALS - 2)
    before, after = size[:, rows, step], size[:, rows, step + 1]
    slope = np.abs(after - before) + 1e-30
    part = np.clip((before[1] - before[0]) / slope.sum(axis=0), 0, 1)
    return Straddle(
        (before + part * (after - before)).min(axis=0),
        OFFSETS[:, step] + part / STEPS_PER_SAMPLE,
        np.angle((1 - part) * series[:, rows, step] + part * series[:, rows, step + 1]),
        slope[::-1] / slope.sum(axis=0),
    )
