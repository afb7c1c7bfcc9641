"""Welch's estimate with PyCBC's window and averages, from SciPy's periodograms, in bounded memory.

An exact median needs every segment's periodogram, so those wait in a temporary file.
"""

import tempfile
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import periodogram

from tbank_dask.numerics.arrays import Floats, batches

HELD = 2**20  # values in memory at a time


def periodograms(
    blocks: Iterable[Floats], rate: float, length: int, stride: int
) -> Iterator[Floats]:
    """Of the segments of one unbroken stretch, a few at a time: (segments, length // 2 + 1)."""
    window, waiting, skip = np.hanning(length), np.empty(0), 0
    for block in blocks:
        waiting, skip = np.append(waiting, block[skip:]), max(0, skip - len(block))
        if len(waiting) < length:
            continue
        segments = sliding_window_view(waiting, length)[::stride]
        for batch in batches(len(segments), max(1, HELD // 2 // length)):
            yield periodogram(segments[batch], rate, window, detrend=False)[1]
        used = len(segments) * stride
        waiting, skip = waiting[used:], max(0, used - len(waiting))


def average(powers: Iterable[Floats], method: str) -> Floats:
    """Over all the segments of `powers`: their `mean`, `median` or `median-mean`."""
    counts: list[int] = []
    if method == "mean":
        total = np.zeros(1)
        for power in powers:
            total = total + power.sum(axis=0)
            counts.append(len(power))
        return total / sum(counts)
    with tempfile.TemporaryFile(buffering=0) as file:
        for power in _gathered(powers):
            np.ascontiguousarray(power.T).tofile(file)
            counts.append(len(power))
        bins, starts = power.shape[1], np.cumsum([0, *counts])
        result = np.empty(bins)
        for batch in batches(bins, max(1, HELD // starts[-1])):
            values = np.empty((batch.stop - batch.start, starts[-1]))
            for start, count in zip(starts[:-1], counts, strict=True):
                file.seek(8 * (start * bins + batch.start * count))
                stored = np.fromfile(file, count=len(values) * count)
                values[:, start : start + count] = stored.reshape(-1, count)
            halves = [values] if method == "median" else [values[:, ::2], values[:, 1::2]]
            result[batch] = np.mean([_median(half) for half in halves], axis=0)
    return result


def _gathered(powers: Iterable[Floats]) -> Iterator[Floats]:
    """In larger batches, so that reading them back by frequency takes few reads."""
    waiting: list[Floats] = []
    for power in powers:
        waiting.append(power.copy())  # a view would keep the frequencies outside the band alive
        if len(waiting) * power.size >= HELD // 2:
            yield np.concatenate(waiting)
            waiting = []
    if waiting:
        yield np.concatenate(waiting)


def _median(values: Floats) -> Floats:
    """Scaled to estimate the mean of exponential values (Allen et al. 2012, appendix B)."""
    terms = np.arange(1, 2 * ((values.shape[1] - 1) // 2) + 2)
    return np.median(values, axis=1) / np.sum((-1.0) ** (terms + 1) / terms)
