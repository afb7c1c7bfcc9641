"""Frequencies across the band, as few as a product of two waveforms needs, and their weights.

Two waveforms that pass a frequency some seconds apart have a product that turns once in the inverse
of that time. So a grid's *span*, the inverse of its spacing, falls steeply with frequency.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from tbank_dask.numerics.arrays import Floats, Ints, power_of_two, running_total
from tbank_dask.physics.noise import NoiseCurve

Complexes = NDArray[np.complexfloating[Any, Any]]
KNOTS = 8192  # beside the curve's own rows
CELLS_AN_E_FOLD, FEWEST_CELLS = 2.5, 4
SMOOTHING = 0.06  # of the frequency, each way; a waveform whitened with the lines would ring
STENCIL = 6  # nodes under each interpolating polynomial
# Bins under f_low: the most that the steady part of a span gives, and the most in all.
STEADY_BINS, MOST_BINS = 160, 3200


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

    @property
    def f_low(self) -> float:
        return float(self.frequency[0])

    @cached_property
    def cells(self) -> Floats:
        """The edges of a few parts of the band, of equal ratio."""
        low, high = self.frequency[[0, -1]]
        count = max(math.ceil(CELLS_AN_E_FOLD * math.log(high / low)), FEWEST_CELLS)
        return np.geomspace(low, high, count + 1)

    def windows(self, frequency: Floats) -> Floats:
        """(edges, frequencies): smooth shares that add up to 1, each over the cells at its edge."""
        place = np.interp(np.log(frequency), np.log(self.cells), np.arange(len(self.cells)))
        distance = np.abs(place - np.arange(len(self.cells))[:, None])
        return np.where(distance < 1, np.cos(np.pi / 2 * distance) ** 2, 0)

    def between(self, low: Floats, high: Floats) -> Floats:
        ends = np.interp([low, high], self.frequency, self.below)
        return ends[1] - ends[0]

    def edges(self, frequency: Floats) -> Floats:
        """Of the parts of the band that are nearest to each of the rising frequencies."""
        middle = (frequency[1:] + frequency[:-1]) / 2
        return np.concatenate([self.frequency[:1], middle, self.frequency[-1:]])

    def around(self, frequency: Floats) -> Floats:
        """The weight of each such part, so that a narrow line cannot fall between two."""
        edges = self.edges(frequency)
        return self.between(edges[:-1], edges[1:])


class Span(NamedTuple):
    """A chirp that lasts `seconds` from f_low, and a steady number of bins in an e-fold."""

    seconds: float
    steady: float

    def at(self, frequency: Floats, f_low: float) -> Floats:
        steady = np.minimum(self.steady / frequency, STEADY_BINS / f_low)
        chirp = self.seconds * (frequency / f_low) ** (-8 / 3)
        return np.minimum(chirp + steady, MOST_BINS / f_low)


@dataclass(frozen=True, eq=False)
class Grid:
    """Rising multiples of `step` Hz, a power of two, which a model in the time domain can give."""

    noise: Weight
    step: float
    numbers: Ints

    @classmethod
    def bins(cls, noise: Weight, span: Span) -> "Grid":
        """Within each cell, the multiples of the power of two that is nearest to its spacing."""
        spacing = np.minimum(1 / span.at(noise.cells[:-1], noise.f_low), np.diff(noise.cells) / 6)
        spacing = 2 ** np.rint(np.log2(spacing))
        first, last = np.ceil(noise.cells[:-1] / spacing), np.ceil(noise.cells[1:] / spacing)
        strides = (spacing / spacing[0]).astype(int)
        parts = map(np.arange, first.astype(int) * strides, last.astype(int) * strides, strides)
        return cls(noise, float(spacing[0]), np.concatenate(list(parts)))

    @classmethod
    def nodes(cls, noise: Weight, frequency: Floats, span: Floats) -> "Grid":
        """With a spacing that changes smoothly, for a span that is known at some frequencies."""
        fine = np.geomspace(frequency[0], frequency[-1], 1024)
        density = np.exp(np.interp(np.log(fine), np.log(frequency), np.log(span)))
        place = running_total((density[1:] + density[:-1]) / 2 * np.diff(fine))
        count = max(math.ceil(place[-1]), 2 * STENCIL)
        nodes = np.interp((np.arange(count) + 0.5) * place[-1] / count, place, fine)
        step = 2.0 ** math.floor(math.log2(np.diff(nodes).min() / 2))
        return cls(noise, step, np.rint(nodes / step).astype(int))

    def __len__(self) -> int:
        return len(self.numbers)

    @cached_property
    def frequency(self) -> Floats:
        return self.step * self.numbers

    @property
    def rate(self) -> float:
        """Of a series in time that holds the band."""
        return 2.0 * power_of_two(self.noise.frequency[-1] / self.step) * self.step

    @cached_property
    def weight(self) -> Floats:
        return self.noise.around(self.frequency)

    @cached_property
    def whitening(self) -> Floats:
        """The root of the weight that a curve without lines would give."""
        band = self.noise.frequency[[0, -1]]
        low, high = np.clip(np.outer([1 - SMOOTHING, 1 + SMOOTHING], self.frequency), *band)
        width = np.diff(self.noise.edges(self.frequency))
        smooth = self.noise.between(low, high) / (high - low) * width
        return np.sqrt(np.maximum(smooth, 1e-12 * smooth.max())).astype(np.float32)

    def power(self, strain: Complexes) -> Floats:
        return np.asarray((strain.real**2 + strain.imag**2) @ self.weight)

    def interpolation(self, frequency: Floats) -> csr_array:
        """Takes values here to those frequencies, by a polynomial through the nearest."""
        nearest = np.searchsorted(self.frequency, frequency) - STENCIL // 2
        columns = np.clip(nearest, 0, len(self) - STENCIL)[:, None] + np.arange(STENCIL)
        nodes, weights = self.frequency[columns], np.ones(columns.shape)
        for shift in range(1, STENCIL):
            other = np.roll(nodes, shift, axis=1)
            weights *= (frequency[:, None] - other) / (nodes - other)
        starts = STENCIL * np.arange(len(frequency) + 1)
        values = weights.astype(np.float32).ravel()
        return csr_array((values, columns.ravel(), starts), shape=(len(frequency), len(self)))


def phasors(cycles: Floats) -> Complexes:
    """exp(2πi `cycles`) in single precision, however many the cycles."""
    angle = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    result = np.empty(angle.shape, np.complex64)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result
