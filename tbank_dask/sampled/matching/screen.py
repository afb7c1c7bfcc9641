"""Rules out clusters of templates, and times of arrival, with the signal itself.

Without a cluster's mean chirp, each of its filters is a short pulse in each window of the band. So
by Cauchy and Schwarz none can match more of a signal there than the power that the signal has
while that pulse lasts.
"""

import numpy as np
import scipy.fft

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.sampled.grid import Complexes, Grid, phasors
from tbank_dask.sampled.matching.clusters import STRETCH, Tube
from tbank_dask.sampled.tracks import cycles

RINGING = 1.5  # a pulse lasts this much longer each way, over its window's width
# Added to a bound for what lies outside a pulse: always, and for each unit of a tube's edge.
LEAK, EDGE_LEAK = 0.015, 0.1
OVERSAMPLING = 1.5


class Screen:
    """For signals of unit norm times the weight of `bins`."""

    def __init__(self, bins: Grid, weighted: Complexes) -> None:
        self.bins, self._whitened = bins, weighted / bins.whitening
        self._width = np.diff(bins.noise.edges(bins.frequency))
        self._windows = bins.noise.windows(bins.frequency)
        self._power = np.abs(self._whitened) ** 2 @ self._windows.T.astype(np.float32)
        # Times are tried over the span of the bins that have half of an inspiral's power below.
        below = np.cumsum(bins.frequency ** (-7 / 3) * bins.weight)
        self._span = 1 / self._width[np.searchsorted(below, below[-1] / 2)]

    def stretches(self, tube: Tube) -> Ints:
        """The stretch k has the samples in time from k `STRETCH` on."""
        half = int(self._span / (2 * STRETCH * tube.step)) + 1
        return np.arange(-half, half)

    def bounds(self, signals: Ints, tube: Tube, stretches: Ints) -> Floats:
        """(signals, stretches): the most that a template in the tube can match in each."""
        bins, length = self.bins, STRETCH * tube.step
        start = length * stretches
        pulses = self._whitened[signals] * phasors(cycles(bins.noise, tube.track, bins.frequency))
        by_windows, in_all = np.zeros((2, len(signals), len(start)), np.float32)
        for window, amplitude in enumerate(tube.amplitude.tolist()):
            power = self._power[signals, window, None]
            if window:  # the first has the band's sharp edge, so its pulse has no end
                near = slice(2 * window - 2, 2 * window + 3)
                early, late = tube.early[near].min(), tube.late[near].max()
                held = self._held(pulses, window, start + early, length + late - early)
                power = np.minimum(power, held)
            by_windows += amplitude * np.sqrt(power)
            in_all += power
        return np.asarray(np.minimum(by_windows, np.sqrt(in_all)) + (LEAK + EDGE_LEAK * tube.edge))

    def _held(self, pulses: Complexes, window: int, start: Floats, length: float) -> Floats:
        """The power in one window, from each `start` for `length` seconds."""
        inside = np.flatnonzero(self._windows[window])
        numbers = self.bins.numbers[inside] - self.bins.numbers[inside[0]]
        stride = np.gcd.reduce(numbers)
        spacing, places = stride * self.bins.step, numbers // stride
        size = scipy.fft.next_fast_len(int(OVERSAMPLING * places[-1]) + 1)
        scale = np.sqrt(self._windows[window, inside] * self._width[inside] / spacing)
        series = np.zeros((len(pulses), size), np.complex64)
        series[:, places] = pulses[:, inside[0] : inside[-1] + 1] * scale.astype(np.float32)
        series = scipy.fft.ifft(series, norm="ortho", overwrite_x=True)
        below = np.zeros((len(pulses), size + 1), np.float32)
        np.cumsum(series.real**2 + series.imag**2, axis=1, out=below[:, 1:])
        ringing = RINGING / (spacing * places[-1])
        first = np.rint((start - ringing) * spacing * size).astype(int) % size
        last = first + min(int((length + 2 * ringing) * spacing * size) + 2, size)
        power = below[:, np.minimum(last, size)] - below[:, first]
        return np.maximum(power + below[:, np.maximum(last - size, 0)], 0)
