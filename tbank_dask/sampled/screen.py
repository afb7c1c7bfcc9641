"""Rules out clusters of templates with the signal itself, and estimates the matches of the rest.

Without a cluster's chirp, each of its templates is a pulse no longer than twice the reach. So by
Cauchy and Schwarz none can match more of a signal than the power that so long a window holds. A
signal that passes is cut to those windows, which makes it shorter at each level of the tree, and
what is left must still have power at the frequencies where the templates do.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from tbank_dask.numerics.arrays import Floats, Ints, batches, power_of_two, running_total
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.sampled.bins import Bins, Complexes, peaks, phasors
from tbank_dask.sampled.clusters import Cluster
from tbank_dask.sampled.templates import TemplateSource

# Added to each bound, for a template's power beyond the reach: its track's ends, and its ringing.
LEAK = 0.06
LEFT_OUT = 1e-3  # the share of an inspiral's power that may lie above the screen's band
ROUGH_LOSS = 0.06  # the most that the screen's own samples in time may miss of an inspiral's peak
LOSS_MARGIN = 1.5  # since a merger in the band makes a peak narrower
SMOOTHING = 0.06  # of the frequency, each way; a template whitened with the lines would ring
LEAST_BINS = 5  # under f_low, so that they stay narrow beside the noise curve's features
BLOCKS = 4  # in a reach
LEAF_SAMPLES = 64 * 256  # of all its templates together
CACHED_SAMPLES = 1 << 16  # at once, which stay in the processor's cache
# An estimate is this near the match. It is further by half the share of the template's power in
# the bins at its ends, and by this multiple of the square of the greatest share in one bin.
TOLERANCE, COARSENESS = 0.003, 0.4


@dataclass(frozen=True, eq=False)
class Pieces:
    """Stretches of whitened signals without the chirp along `track`, as spectra (n, bins).

    `bound` is the greatest match that each may have with the cluster that it has reached.
    """

    spectra: Complexes
    signal: Ints
    bound: Floats
    track: Floats

    def __getitem__(self, rows: Ints) -> "Pieces":
        return Pieces(self.spectra[rows], self.signal[rows], self.bound[rows], self.track)

    def __len__(self) -> int:
        return len(self.signal)


@dataclass(frozen=True, eq=False)
class Filters:
    """The conjugates of a leaf's templates, of unit norm, and the tolerance of each."""

    spectra: Complexes
    tolerance: Floats


class Screen:
    """Works on `size` bins from the first of `bins`, or on every second, fourth, … of those."""

    def __init__(self, source: TemplateSource, bins: Bins) -> None:
        self.source, self.bins = source, bins
        power = bins.frequency ** (-7 / 3) * bins.weight
        power /= power.sum()

        def loss(rate: float) -> float:
            return 1 - float(abs(power @ phasors(bins.frequency / (2 * rate))))

        self.size = power_of_two(int(np.searchsorted(np.cumsum(power), 1 - LEFT_OUT)) + 1)
        while loss(self.size * bins.step) > ROUGH_LOSS:
            self.size *= 2
        self.rate, self._frequency = self.size * bins.step, bins.frequency[: self.size]
        self._least_size = LEAST_BINS * self.rate / bins.frequency[0]
        self._rough_loss = LOSS_MARGIN * loss(self.rate)
        # The most that the search's whole samples take from a match.
        self.sampling_loss = min(LOSS_MARGIN * loss(bins.rate), 1.0) * bins.whole_samples

    @cached_property
    def _whitening(self) -> Floats:
        noise, band = self.bins.noise, self.bins.noise.frequency[[0, -1]]
        low, high = np.clip(np.outer([1 - SMOOTHING, 1 + SMOOTHING], self._frequency), *band)
        return np.sqrt(noise.between(low, high) / (high - low) * self.bins.step)

    def whitened(self, weighted: Complexes, signals: Ints) -> Pieces:
        """From rows of unit signals that are multiplied by the bins' weight."""
        count, whitening = len(self._frequency), self._whitening
        inverse = np.divide(1, whitening, np.zeros(count), where=whitening > 0)
        spectra = np.zeros((len(signals), self.size), np.complex64)
        spectra[:, :count] = weighted[signals, :count]
        spectra[:, :count] *= inverse.astype(np.float32)
        bound = np.full(len(signals), _bound(np.array(1.0)))
        return Pieces(spectra, signals, bound, np.zeros(len(self.source.nodes)))

    def is_leaf(self, count: int, reach: float) -> bool:
        return count * min(self._size_for(reach), self.size) <= LEAF_SAMPLES

    def passing(
        self, pieces: Pieces, rows: Ints, cluster: Cluster, least: Floats, under: Floats
    ) -> tuple[Pieces, Floats]:
        """Stretches of some `rows`, whose bounds for `cluster` lie from `least` up to `under`.

        With them comes the greatest bound in each row that fell short.
        """
        size, reach = pieces.spectra.shape[1], cluster.reach * self.rate
        shorter = min(self._size_for(cluster.reach), size)
        if 3 * reach >= size or (shorter == size and cluster.children):
            return pieces[rows], np.full(len(rows), -1.0)
        dechirp, found = self._dechirp(cluster.track - pieces.track, size), []
        for part in batches(len(rows), max(CACHED_SAMPLES // size, 1)):
            series = pieces.spectra[rows[part]]
            series[:, : len(dechirp)] *= dechirp
            series = scipy.fft.ifft(series, norm="ortho", overwrite_x=True)
            start, bound = _stretches(series, reach, shorter)
            short = bound < least[part, None]
            row, stretch = np.nonzero(~short & (bound < under[part, None]))
            left = np.where(short, bound, -1.0).max(axis=1)
            cut = series[:0] if shorter == size else _cut(series, row, start[row, stretch], shorter)
            found.append((cut, rows[part][row], bound[row, stretch], left))
        cut, row, bound, left = map(np.concatenate, zip(*found, strict=True))
        if shorter == size or not len(row):
            return Pieces(pieces.spectra[row], pieces.signal[row], bound, pieces.track), left
        spectra = scipy.fft.fft(cut, norm="ortho", overwrite_x=True)
        bound = np.minimum(bound, self._bound_by_cells(spectra, cluster))
        return Pieces(spectra, pieces.signal[row], bound, cluster.track), left

    def _bound_by_cells(self, spectra: Complexes, cluster: Cluster) -> Floats:
        """Cauchy and Schwarz again, in each cell of the band, since a cut may empty some."""
        frequency = self._frequency[:: self.size // spectra.shape[1]]
        below = running_total(np.abs(spectra[:, : len(frequency)]) ** 2)
        power = np.diff(below[:, np.searchsorted(frequency, self.source.edges)], axis=1)
        return np.sqrt(power) @ cluster.amplitude + LEAK

    def filters(self, templates: Binaries, start: Floats, track: Floats, size: int) -> Filters:
        """For pieces of `size` bins that have lost the chirp along `track`."""
        stride = self.size // size
        frequency, step = self._frequency[::stride], stride * self.bins.step
        strain = self.source.strain(templates, frequency)
        strain *= self._whitening[::stride] / (np.abs(strain[:, :1]) + 1e-300)
        spectra = np.zeros((len(templates), size), np.complex64)
        strain = np.multiply(strain, self._dechirp(track, size), spectra[:, : len(frequency)])
        power = strain.real**2 + strain.imag**2
        # The bin in which a template starts counts in part. At the band's edge the signal's does.
        inside = np.clip((frequency - start[:, None]) / step + 0.5, 0, 1, dtype=np.float32)
        total = np.maximum(np.einsum("ij,ij->i", power, inside), 1e-30)
        rows, last = np.arange(len(start)), power.shape[1] - 1 - (power[:, ::-1] > 0).argmax(axis=1)
        edges = power[rows, last] + power[rows, (inside > 0).argmax(axis=1)] / 2
        inside[start <= frequency[0], 0] = 1
        strain *= inside / np.sqrt(total)[:, None]
        coarse = COARSENESS * ((power * inside).max(axis=1) / total) ** 2
        return Filters(spectra.conj(), TOLERANCE + edges / total / 2 + coarse)

    def estimates(
        self, pieces: Pieces, filters: Filters, floor: Floats, trusted: bool
    ) -> tuple[Ints, Ints, Floats]:
        """Piece, template and match, for the pairs that may reach their piece's `floor`.

        If estimates are `trusted`, a pair must also come near its piece's best.
        """
        count, size = filters.spectra.shape
        rough = np.empty((len(pieces), count), np.float32)
        for part in batches(len(pieces), max(CACHED_SAMPLES // (count * size), 1)):
            products = pieces.spectra[part, None] * filters.spectra
            series = scipy.fft.ifft(products, norm="forward", overwrite_x=True)
            rough[part] = np.abs(series).max(axis=2)
        lowest = (rough - filters.tolerance).max(axis=1) * (1 - self.sampling_loss) * trusted
        highest = rough / (1 - self._rough_loss) + filters.tolerance
        piece, template = np.nonzero(highest >= np.maximum(floor, lowest)[:, None])
        match = np.empty(len(piece))
        for part in batches(len(piece), max(CACHED_SAMPLES // (4 * size), 1)):
            match[part] = peaks(pieces.spectra[piece[part]] * filters.spectra[template[part]])
        return piece, template, match

    def _size_for(self, reach: float) -> int:
        return power_of_two(max(4 * reach * self.rate, self._least_size))

    def _dechirp(self, track: Floats, size: int) -> Complexes:
        return phasors(self.source.cycles(track, self._frequency[:: self.size // size]))


def _stretches(series: Complexes, reach: float, length: int) -> tuple[Ints, Floats]:
    """First samples and bounds (rows, stretches). Every window lies whole in some stretch.

    The first is centred on the row's strongest part, and the others follow on from it.
    """
    block = max(power_of_two(reach / BLOCKS) // 2, 1)
    parts = series.view(np.float32).reshape(len(series), -1, 2 * block)
    half, blocks = math.ceil(reach / block), parts.shape[1]
    held = _sliding(np.einsum("ijk,ijk->ij", parts, parts), half)
    if length == series.shape[1]:
        return np.zeros((len(series), 1), int), _bound(held.max(axis=1, keepdims=True))
    centre = _sliding(held, half).argmax(axis=1)[:, None]
    stride = max(length // block - 2 * half, 1)
    turned = np.take_along_axis(held, (centre - stride // 2 + np.arange(blocks)) % blocks, axis=1)
    firsts = np.arange(0, blocks, stride)
    start = (centre + firsts) * block + block // 2 - length // 2
    return start, _bound(np.maximum.reduceat(turned, firsts, axis=1))


def _cut(series: Complexes, rows: Ints, start: Ints, length: int) -> Complexes:
    """From each `start`, round the circle."""
    longer = np.concatenate([series, series[:, :length]], axis=1)
    return sliding_window_view(longer, length, axis=1)[rows, start % series.shape[1]]


def _sliding(values: Floats, half: int) -> Floats:
    """The sum of each value and `half` on each side of it, round a circle."""
    total = running_total(np.concatenate([values[:, -half:], values, values[:, :half]], axis=1))
    return total[:, 2 * half + 1 :] - total[:, : -2 * half - 1]


def _bound(power: Floats) -> Floats:
    return np.sqrt(np.maximum(power, 0)) + LEAK
