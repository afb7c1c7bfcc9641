"""The overlap of two waveforms, maximised over time and phase, from their phase difference.

Once its best-fit line is removed, the phase difference of two neighbours is smooth. A short Gauss
quadrature in float32, and one matrix product over a few time shifts, then match a full FFT.
"""

from typing import NamedTuple

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints, batches, running_total
from tbank_dask.physics.band import CELLS_PER_STEP, Band
from tbank_dask.plane.moments import phase_columns
from tbank_dask.plane.phase import Phase
from tbank_dask.plane.sampling import OFFSETS, straddle


class Resolution(NamedTuple):
    """Two-node bins; time shifts each side of the best-fit one; the least overlap to pursue."""

    bins: int
    shifts: int
    least: float


NEAR = Resolution(bins=32, shifts=8, least=0.6)
FAR = Resolution(bins=512, shifts=160, least=0.0)
TIME_STEP = 0.125  # in radians of phase across one standard deviation of frequency
RECENTRINGS = 3
CACHE_FLOATS = 50_000  # pairs are taken in blocks whose phases stay in the processor's cache


class Peak(NamedTuple):
    """`value` is the overlap, for waveforms of unit power over the whole band."""

    value: Floats
    time: Floats
    angle: Floats


class Overlap:
    """A quadrature for pairs of waveforms whose shorter one ends at or under the top of `step`.

    `difference` is always (pairs, terms) of phase coefficients. `f_end` is each pair's common end,
    or None where that is the top of the step.
    """

    def __init__(
        self, band: Band, phase: Phase, factor: Floats, step: int, resolution: Resolution
    ) -> None:
        self._band = band
        self._starts = _bin_starts(band, phase, (step + 1) * CELLS_PER_STEP, resolution.bins)
        self._nodes, weight = _gauss_pairs(band, self._starts)
        columns = phase_columns(phase, self._nodes)
        line = np.linalg.solve(factor[:2, :2], factor[:2, 2:])
        shapes, mixing = np.linalg.qr(columns[:, 2:] - columns[:, :2] @ line)
        self._mixing, self._shapes = mixing.T, np.ascontiguousarray(shapes.T, dtype=np.float32)
        self._weight = weight.astype(np.float32)
        self._worth_recentring = resolution.least * weight.sum()
        mean, self._spread = factor[0, 1] / factor[0, 0], factor[1, 1]
        self._line_time = line[1] * self._spread
        self._clock = ((self._nodes - mean) / self._spread).astype(np.float32)
        self._times = TIME_STEP * np.arange(-resolution.shifts, resolution.shifts + 1)
        turn = np.outer(self._clock, self._times)
        cos, sin = np.cos(turn), np.sin(turn)
        self._shift = np.block([[cos, sin], [-sin, cos]]).astype(np.float32)
        self._weighted_shift = self._shift * np.tile(self._weight, 2)[:, None]

    def peak(self, difference: Floats, f_end: Floats | None) -> Peak:
        """The maximum over time. A search that ends at its edge is centred there and repeated."""
        mixed = (difference @ self._mixing).astype(np.float32)
        peak = self._scan(mixed, f_end, None)
        centre = np.zeros(len(mixed))
        for _ in range(RECENTRINGS):
            at_edge = np.abs(peak.time - centre) > self._times[-2] - TIME_STEP / 2
            again = np.flatnonzero(at_edge & (peak.value > self._worth_recentring))
            if not len(again):
                break
            centre[again] = peak.time[again]
            moved = self._scan(mixed[again], None if f_end is None else f_end[again], centre[again])
            for whole, part in zip(peak, moved, strict=True):
                whole[again] = part
        return peak

    def slopes(self, difference: Floats, f_end: Floats | None, peak: Peak) -> tuple[Floats, Floats]:
        """Derivatives of the overlap at its peak: by each coefficient, and by the common power."""
        mixed = (difference @ self._mixing).astype(np.float32)
        shapes = np.vstack([self._shapes, self._clock, -np.ones_like(self._clock)])
        mixed = np.column_stack([mixed, peak.time, peak.angle]).astype(np.float32)
        by_mixed, by_power = np.empty_like(difference), np.zeros(len(mixed))
        for block in self._blocks(len(mixed)):
            angle = mixed[block] @ shapes
            weight = self._weight if f_end is None else self._weights(f_end[block])
            by_mixed[block] = (np.sin(angle) * weight) @ self._shapes.T
            if f_end is not None:
                last = np.searchsorted(self._nodes[:-1], f_end[block])
                by_power[block] = np.cos(angle[np.arange(len(angle)), last])
        return -by_mixed @ self._mixing.T, by_power

    def sampled(self, difference: Floats, f_end: Floats | None, peak: Peak, rate: float) -> Floats:
        """The overlap at the better of the two whole samples of time round its peak."""
        sample = 2 * np.pi * self._spread / rate
        offset = difference @ self._line_time
        before = np.floor((peak.time - offset) / sample) * sample + offset
        mixed = (difference @ self._mixing).astype(np.float32)
        best = np.zeros(len(mixed))
        for block in self._blocks(len(mixed)):
            weight = self._weight if f_end is None else self._weights(f_end[block])
            for time in (before[block], before[block] + sample):
                angle = mixed[block] @ self._shapes + np.outer(time, self._clock)
                value = np.abs((np.exp(1j * angle) * weight).sum(axis=1))
                best[block] = np.maximum(best[block], value)
        return best

    def at_worst_arrival(
        self, difference: Floats, f_end: Floats | None, peak: Peak, rate: float
    ) -> tuple[list[Peak], Floats]:
        """The two samples round a peak that falls as badly as it can, and each one's share."""
        sample = 2 * np.pi * self._spread / rate
        turn = np.exp(1j * sample * self._clock[:, None] * OFFSETS[:, None]).astype(np.complex64)
        mixed = np.column_stack([difference @ self._mixing, peak.time]).astype(np.float32)
        shapes = np.vstack([self._shapes, self._clock])
        series = np.empty((2, len(mixed), OFFSETS.shape[1]), complex)
        for block in self._blocks(len(mixed)):
            weight = self._weight if f_end is None else self._weights(f_end[block])
            angle = mixed[block] @ shapes
            series[:, block] = ((np.cos(angle) + 1j * np.sin(angle)) * weight) @ turn
        value, offsets, angles, shares = straddle(series)
        times = peak.time + sample * offsets
        return [Peak(value, *each) for each in zip(times, angles, strict=True)], shares

    def _blocks(self, count: int) -> list[slice]:
        return batches(count, max(CACHE_FLOATS // len(self._nodes), 256))

    def _scan(self, mixed: Floats, f_end: Floats | None, centre: Floats | None) -> Peak:
        nodes, times = len(self._nodes), len(self._times)
        series = np.empty((len(mixed), 2 * times), np.float32)
        for block in self._blocks(len(mixed)):
            angle = mixed[block] @ self._shapes
            if centre is not None:
                angle += np.outer(centre[block].astype(np.float32), self._clock)
            cos, sin, shift = np.cos(angle), np.sin(angle), self._weighted_shift
            if f_end is not None:
                weight, shift = self._weights(f_end[block]), self._shift
                cos *= weight
                sin *= weight
            series[block] = cos @ shift[:nodes] + sin @ shift[nodes:]
        square = series * series
        power = square[:, :times] + square[:, times:]
        best = power.argmax(axis=1)
        middle = np.clip(best, 2, times - 3)
        rows = np.arange(len(mixed))
        five = power.ravel()[rows * times + middle + np.arange(-2, 3)[:, None]]
        offset, top = _quartic_top(five.astype(float), (best - middle).astype(float))
        time = self._times[middle] + TIME_STEP * offset
        angle = np.arctan2(series[rows, best + times], series[rows, best])
        return Peak(np.sqrt(top), time if centre is None else time + centre, angle)

    def _weights(self, f_end: Floats) -> Floats:
        """Node weights up to `f_end`. In the bin it cuts, they keep the weight and its mean."""
        band, starts = self._band, self._starts[:-1]
        cut = np.maximum(np.searchsorted(band.edges[starts], f_end) - 1, 0)
        power = np.interp(f_end, band.edges, band.power) - band.power[starts[cut]]
        moment = np.interp(f_end, band.edges, band.first_moment) - band.first_moment[starts[cut]]
        low, high = self._nodes[2 * cut], self._nodes[2 * cut + 1]
        upper = (moment - low * power) / (high - low)
        weight = self._weight * (np.arange(len(self._nodes)) < 2 * cut[:, None])
        rows = np.arange(len(cut))
        weight[rows, 2 * cut], weight[rows, 2 * cut + 1] = power - upper, upper
        return weight


_QUARTIC = np.linalg.inv(np.vander(np.arange(-2.0, 3.0), increasing=True))


def _quartic_top(five: Floats, start: Floats) -> tuple[Floats, Floats]:
    """Place and height of the top near `start` of the quartic through values at -2 … 2."""
    c0, c1, c2, c3, c4 = _QUARTIC @ five
    slope = c1 + start * (2 * c2 + start * (3 * c3 + 4 * c4 * start))
    bend = np.minimum(2 * c2 + start * (6 * c3 + 12 * c4 * start), -1e-30)
    x = np.clip(start - np.clip(slope / bend, -0.6, 0.6), -2, 2)
    return x, np.maximum(c0 + x * (c1 + x * (c2 + x * (c3 + x * c4))), 0)


def _bin_starts(band: Band, phase: Phase, cells: int, bins: int) -> Ints:
    """First cells of bins with equal quadrature error, and the end of the last."""
    weight = band.weight[:cells] / band.power[cells]
    # Time and the three leading PN terms, orthonormal under the weight, stand for any neighbour.
    columns = phase_columns(phase, band.frequency[:cells])[:, :5]
    factor = np.linalg.qr(columns * np.sqrt(weight)[:, None], mode="r")
    turning = np.linalg.norm(np.gradient(columns, axis=0) @ np.linalg.pinv(factor), axis=1)
    error = running_total((weight * turning**4) ** 0.2)
    starts = np.searchsorted(error, np.linspace(0, error[-1], bins + 1)[:-1])
    return np.unique(np.append(starts, cells))


def _gauss_pairs(band: Band, starts: Ints) -> tuple[Floats, Floats]:
    """Two nodes and weights a bin that integrate any cubic exactly under the noise weight."""
    cells, first = starts[-1], starts[:-1]
    weight, frequency = band.weight[:cells], band.frequency[:cells]
    total = np.add.reduceat(weight, first)
    mean = np.add.reduceat(weight * frequency, first) / total
    offset = frequency - np.repeat(mean, np.diff(starts))
    within_cell = np.diff(band.edges)[:cells] ** 2 / 12
    variance = np.add.reduceat(weight * (offset**2 + within_cell), first) / total
    lean = np.add.reduceat(weight * offset**3, first) / total / (2 * variance)
    half = np.sqrt(lean**2 + variance)
    nodes = np.column_stack([mean + lean - half, mean + lean + half])
    weights = np.column_stack([half + lean, half - lean]) * (total / (2 * half))[:, None]
    return nodes.ravel(), weights.ravel()
