"""Rules out clusters of templates, and times of arrival, with the signal itself.

Without a cluster's mean chirp, each of its filters is a short pulse in each cell of the band. So by
Cauchy and Schwarz none can match more of a signal there than the power that a window round that
pulse holds.
"""

from itertools import pairwise

import numpy as np
import scipy.fft

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.sampled.grid import Complexes, Grid, phasors
from tbank_dask.sampled.matching.clusters import STRETCH, Tube
from tbank_dask.sampled.tracks import cycles

# A cell's sharp edges make a pulse ring. A window is longer each way by this, over the cell's
# width, and then holds all but the next share of a pulse. Some more leaks in from outside.
RINGING, LOST, LEAK = 0.75, 0.12, 0.02
OVERSAMPLING = 1.5


class Screen:
    """For signals of unit norm times the weight of `bins`."""

    def __init__(self, bins: Grid, weighted: Complexes) -> None:
        self.bins, self._whitened = bins, weighted / bins.whitening
        self._ends = np.searchsorted(bins.frequency, bins.noise.cells)
        self._ends[-1] = len(bins)
        # Times are tried over the span of the bins that have half of an inspiral's power below.
        below = np.cumsum(bins.frequency ** (-7 / 3) * bins.weight)
        self._span = 1 / np.gradient(bins.frequency)[np.searchsorted(below, below[-1] / 2)]

    def stretches(self, tube: Tube) -> Ints:
        """The stretch k has the samples in time from k `STRETCH` on."""
        half = int(self._span / (2 * STRETCH * tube.step)) + 1
        return np.arange(-half, half)

    def bounds(self, signals: Ints, tube: Tube) -> Floats:
        """(signals, stretches): the most that a template in the tube can match in each."""
        bins, length = self.bins, STRETCH * tube.step
        start = length * self.stretches(tube)
        pulses = self._whitened[signals] * phasors(cycles(bins.noise, tube.track, bins.frequency))
        by_cells, in_all = np.zeros((2, len(signals), len(start)), np.float32)
        for cell, (first, last) in enumerate(pairwise(self._ends)):
            spacing, near = np.ptp(bins.frequency[first : first + 2]), slice(2 * cell, 2 * cell + 3)
            ringing = RINGING / (spacing * (last - first))
            early, late = tube.early[near].min() - ringing, tube.late[near].max() + ringing
            ends = spacing * (start + early), spacing * (start + length + late)
            power = _held(pulses[:, first:last], *ends)
            by_cells += tube.amplitude[cell] * np.sqrt(power)
            in_all += power
        return np.asarray(np.minimum(by_cells, np.sqrt(in_all)) / (1 - LOST) ** 0.5 + LEAK)


def _held(spectra: Complexes, start: Floats, end: Floats) -> Floats:
    """The power of each series in windows of one length, which are given in its periods."""
    size = scipy.fft.next_fast_len(int(OVERSAMPLING * spectra.shape[1]))
    series = scipy.fft.ifft(spectra, size, norm="ortho")
    below = np.zeros((len(spectra), size + 1), np.float32)
    np.cumsum(series.real**2 + series.imag**2, axis=1, out=below[:, 1:])
    first = np.rint(start * size).astype(int) % size
    last = first + min(int(np.ceil((end[0] - start[0]) * size)) + 1, size)
    power = below[:, np.minimum(last, size)] - below[:, first]
    return np.maximum(power + below[:, np.maximum(last - size, 0)], 0)
