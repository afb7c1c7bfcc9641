"""Evenly spaced frequencies across the band, and the noise weight of each."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from tbank_dask.numerics.arrays import Floats, power_of_two, running_total, wrapped
from tbank_dask.physics.noise import NoiseCurve

Complexes = NDArray[np.complexfloating[Any, Any]]
KNOTS = 8192  # beside the curve's own rows
OVERSAMPLING = 4  # of the band's width; a parabola then finds a peak in time to 1e-4


@dataclass(frozen=True, eq=False)
class Weight:
    """`below` is the integral of `least_psd` / S from the band's start to each `frequency`."""

    frequency: Floats
    below: Floats
    least_psd: float

    @classmethod
    def of(cls, noise: NoiseCurve, f_low: float, f_upper: float) -> "Weight":
        rows = noise.frequency[(noise.frequency > f_low) & (noise.frequency < f_upper)]
        knots = np.union1d(np.geomspace(f_low, f_upper, KNOTS), rows)
        middle, width = (knots[1:] + knots[:-1]) / 2, np.diff(knots)
        offsets, shares = np.polynomial.legendre.leggauss(2)
        inverse = noise.inverse(middle[:, None] + width[:, None] * offsets / 2)
        return cls(knots, running_total(inverse @ shares * width / 2), float(noise.psd.min()))

    def between(self, low: Floats, high: Floats) -> Floats:
        ends = np.interp([low, high], self.frequency, self.below)
        return ends[1] - ends[0]

    def around(self, frequency: Floats) -> Floats:
        """The whole band's weight, each part given to the nearest of the rising frequencies."""
        edges = np.concatenate([[0], (frequency[1:] + frequency[:-1]) / 2, [np.inf]])
        return np.diff(np.interp(edges, self.frequency, self.below))


@dataclass(frozen=True, eq=False)
class Bins:
    """The multiples of `rate / samples` Hz in the band. Time wraps round after `samples`.

    With `whole_samples`, a match tries only shifts by multiples of 1 / `rate`.
    """

    noise: Weight
    rate: float
    samples: int
    whole_samples: bool

    @property
    def step(self) -> float:
        return self.rate / self.samples

    @cached_property
    def numbers(self) -> slice:
        """Where the bins lie in a series that starts at 0 Hz."""
        low, high = self.noise.frequency[[0, -1]] / self.step
        return slice(math.ceil(low), math.floor(high) + 1)

    @cached_property
    def frequency(self) -> Floats:
        return self.step * np.arange(self.numbers.start, self.numbers.stop)

    @cached_property
    def weight(self) -> Floats:
        """Summed over each bin, so that a narrow line cannot fall between two."""
        return self.noise.around(self.frequency)

    def __len__(self) -> int:
        return self.numbers.stop - self.numbers.start

    def power(self, strain: Complexes) -> float:
        """Σ weight |strain|², for a strain that may end before the bins do."""
        return float(np.abs(strain) ** 2 @ self.weight[: len(strain)])

    def peak(self, product: Complexes) -> float:
        """The greatest size, over shifts in time, of the sum of a product of two waveforms."""
        if not self.whole_samples:
            return float(peaks(product[None])[0])
        series = scipy.fft.ifft(wrapped(product, self.samples), norm="forward")
        return float(np.abs(series).max())


def peaks(products: Complexes) -> Floats:
    """`Bins.peak` of each row in continuous time, by a parabola through the highest samples."""
    size = power_of_two(OVERSAMPLING * products.shape[1])
    series = np.abs(scipy.fft.ifft(products, size, norm="forward"))
    around = (series.argmax(axis=1)[:, None] + [-1, 0, 1]) % size
    early, top, late = np.take_along_axis(series, around, axis=1).astype(float).T
    return top + (late - early) ** 2 / (8 * np.maximum(2 * top - early - late, 1e-30))


def phasors(cycles: Floats) -> Complexes:
    """exp(2πi `cycles`) in single precision, however many the cycles."""
    angle = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    result = np.empty(angle.shape, np.complex64)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result
