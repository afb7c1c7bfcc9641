"""Matches by FFT, for waveforms so unlike that the nodes cannot follow their phase difference.

That difference is smooth all the same, so it is carried from the nodes to even bins by a spline.
"""

import numpy as np
import scipy.fft
from scipy.interpolate import CubicSpline

from tbank_dask.numerics.arrays import Floats, batches
from tbank_dask.sheet.waveforms.nodes import Nodes
from tbank_dask.sheet.waveforms.waveform import Waveforms

BINS_UNDER_F_LOW, MOST_BINS = 60, 8192
OVERSAMPLING = 10
FFTS_AT_ONCE = 32


def fft_matches(nodes: Nodes, first: Waveforms, second: Waveforms) -> Floats:
    """Row by row, over every shift in time; by whole samples if the nodes have a sample rate."""
    f_low, f_upper = nodes.band.edges[[0, -1]]
    rate = nodes.sample_rate or OVERSAMPLING * (f_upper - f_low)
    widest = max(f_low / BINS_UNDER_F_LOW, (f_upper - f_low) / MOST_BINS)
    size = scipy.fft.next_fast_len(int(rate / widest) + 1)
    edges = np.arange(f_low, f_upper + rate / size, rate / size)
    frequency, known = (edges[1:] + edges[:-1]) / 2, np.log(nodes.frequency)
    below = np.interp(edges, nodes.band.edges, nodes.band.power)
    match = np.empty(len(first))
    for part in batches(len(first), FFTS_AT_ONCE):
        a, b = first[part], second[part]
        both = np.stack([a["phase"] - b["phase"], a["amplitude"] * b["amplitude"] / nodes.weight])
        phase, amplitude = CubicSpline(known, both, axis=2)(np.log(frequency))
        start = nodes.power_below(np.maximum(a["start"], b["start"]))[:, None]
        end = nodes.power_below(np.minimum(a["end"], b["end"]))[:, None]
        amplitude *= np.diff(np.clip(below, start, np.maximum(start, end)), axis=1)
        phase += 2 * np.pi * frequency * (a["delay"] - b["delay"])[:, None]
        phase = (phase - 2 * np.pi * np.rint(phase / (2 * np.pi))).astype(np.float32)
        product = amplitude.astype(np.float32) * (np.cos(phase) + 1j * np.sin(phase))
        overlap = np.abs(scipy.fft.fft(product, size))
        match[part] = overlap.max(axis=1) if nodes.sample_rate else _between_samples(overlap)
    return match


def _between_samples(overlap: Floats) -> Floats:
    """The top of the parabola through each row's highest value and the two beside it."""
    around = (overlap.argmax(axis=1)[:, None] + [-1, 0, 1]) % overlap.shape[1]
    early, top, late = np.take_along_axis(overlap, around, axis=1).astype(float).T
    return top + (late - early) ** 2 / (8 * np.maximum(2 * top - early - late, 1e-30))
