"""Matches of many signals with many templates, as products of small matrices.

Like filters span few dimensions, as in Cannon et al. 2010 (arXiv:1005.0012). The templates form a
tree, in which each node has a basis for its own filters, written in its parent's. No template can
match more of a signal than the length of its part in that basis, so most stop near the root.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.sampled.grid import Complexes
from tbank_dask.sampled.templates import TemplateSource
from tbank_dask.sampled.tracks import halves

LEAF_FILTERS = 128
LEFT_OUT = 1e-4  # the most of any filter's power that a basis may lack
BETWEEN_SAMPLES = 0.96  # the least share of a peak that its nearest sample in time has
LEAF_VALUES = 1 << 17  # overlaps at once, which stay in the processor's cache


class Samples(NamedTuple):
    """Rows, each one signal at one step in time, in some basis. A signal's steps rise."""

    signal: Ints
    step: Ints
    values: Complexes

    def at(self, rows: Ints | slice) -> "Samples":
        return Samples(self.signal[rows], self.step[rows], self.values[rows])


class Peaks(NamedTuple):
    """Pairs at a peak of their match in time. A pair may have several.

    `match` (peaks, filters) is that with a template's first filter, its first two, and so on.
    """

    signal: Ints
    template: Ints
    step: Floats
    match: Floats

    @staticmethod
    def join(parts: list["Peaks"], size: int) -> "Peaks":
        rows = np.empty(0, np.int32)
        none = Peaks(rows, rows, np.empty(0), np.empty((0, size), np.float32))
        return Peaks(*map(np.concatenate, zip(none, *parts, strict=True)))

    def at(self, rows: Ints) -> "Peaks":
        return Peaks(self.signal[rows], self.template[rows], self.step[rows], self.match[rows])

    def highest(self) -> "Peaks":
        """One for each pair, by rising signal and then by falling match."""
        order = np.lexsort((-self.match[:, -1], self.signal))
        pair = self.signal[order].astype(np.int64) << 32 | self.template[order]
        return self.at(order[np.sort(np.unique(pair, return_index=True)[1])])


@dataclass(frozen=True, eq=False)
class Subspace:
    """`basis` takes a signal from the parent's coordinates to this node's.

    A leaf's `filters` take those, as real numbers, to the real and then the imaginary parts of the
    overlaps with each filter of each of its `templates`.
    """

    basis: Complexes
    children: tuple["Subspace", ...]
    templates: Ints
    filters: Floats

    @classmethod
    def of(cls, filters: Complexes, coordinates: Floats, rows: Ints | None = None) -> "Subspace":
        """For whitened `filters` (templates, filters, nodes), and the coordinates of the tracks."""
        count, size, _ = filters.shape
        rows = np.arange(count, dtype=np.int32) if rows is None else rows
        basis, inside = _basis(filters.reshape(count * size, -1))
        inside = inside.reshape(count, size, -1)
        if count * size <= LEAF_FILTERS:
            columns = inside.transpose(2, 1, 0).conj()
            parts = [[columns.real, columns.imag], [-columns.imag, columns.real]]
            real = np.array(parts).transpose(2, 0, 1, 3, 4).reshape(2 * len(columns), -1)
            return cls(basis, (), rows, real)
        groups = list(halves(coordinates))
        if count * size > 2 * LEAF_FILTERS:
            groups = [group[half] for group in groups for half in halves(coordinates[group])]
        children = (cls.of(inside[group], coordinates[group], rows[group]) for group in groups)
        return cls(basis, tuple(children), rows[:0], np.empty((0, 0)))

    def peaks(
        self, source: TemplateSource, samples: Samples, floor: Floats, margin: float
    ) -> Iterator[Peaks]:
        """Those that reach their signal's `floor`, which rises to `margin` under the best found."""
        values = samples.values @ self.basis
        parts = values.view(np.float32)
        passed = (
            np.einsum("ij,ij->i", parts, parts) >= (BETWEEN_SAMPLES * floor[samples.signal]) ** 2
        )
        if not passed.any():
            return
        beside = passed.copy()  # a peak's height needs the sample on each side
        beside[1:] |= passed[:-1]
        beside[:-1] |= passed[1:]
        samples = samples._replace(values=values).at(np.flatnonzero(beside))
        for child in self.children:
            yield from child.peaks(source, samples, floor, margin)
        if not self.children:
            size = max(LEAF_VALUES // self.filters.shape[1], 1)
            for first in range(0, len(samples.signal), size):
                some = samples.at(slice(max(first - 1, 0), first + size + 1))
                yield self._leaf_peaks(source, some, floor, margin)

    def _leaf_peaks(
        self, source: TemplateSource, samples: Samples, floor: Floats, margin: float
    ) -> Peaks:
        signal, step, values = samples
        overlaps = (values.view(np.float32) @ self.filters).reshape(len(signal), 2, source.size, -1)
        power = source.squared_match(overlaps[:, 0], overlaps[:, 1])
        if np.isfinite(margin):
            np.maximum.at(floor, signal, np.sqrt(power.max(axis=1)) - margin)
        row, column = np.nonzero(power >= (BETWEEN_SAMPLES * floor[signal, None]) ** 2)
        follows = np.append(False, (np.diff(signal) == 0) & (np.diff(step) == 1))
        before, after = row - follows[row], row + np.append(follows[1:], False)[row]
        top = power[row, column] >= np.maximum(power[before, column], power[after, column])
        rows, column = np.array([before[top], row[top], after[top]]), column[top]
        near = overlaps[rows.ravel(), :, :, np.tile(column, 3)]
        powers = [
            source.squared_match(near[:, 0, :count], near[:, 1, :count]).reshape(3, -1)
            for count in range(1, source.size + 1)
        ]
        offset, height = parabola(np.stack(powers, axis=-1), (rows[2] - rows[0] == 2)[:, None])
        found = Peaks(
            signal[rows[1]], self.templates[column], step[rows[1]] + offset[:, -1], height
        )
        return found.at(np.flatnonzero(height[:, -1] >= floor[found.signal]))


def parabola(power: Floats, whole: Floats | bool = True) -> tuple[Floats, Floats]:
    """A match's peak, from its square at three steps: its place from the middle one, and height.

    The middle one stands for it where the three are not `whole`.
    """
    early, middle, late = np.log(np.maximum(power, 1e-12))
    slope, bend = (late - early) / 2, np.maximum(2 * middle - early - late, 1e-6)
    offset = np.clip(slope / bend, -0.5, 0.5) * whole
    return offset, np.exp((middle + offset * (slope - bend * offset / 2)) / 2).astype(np.float32)


def _basis(filters: Complexes) -> tuple[Complexes, Complexes]:
    """The fewest principal vectors that hold every row, as columns, and the rows in them."""
    if len(filters) < filters.shape[1]:
        vectors = np.linalg.svd(filters, full_matrices=False)[2].conj().T
    else:
        vectors = np.linalg.eigh(filters.conj().T @ filters)[1][:, ::-1]
    inside = filters @ vectors
    tail = np.cumsum(np.abs(inside[:, ::-1]) ** 2, axis=1).max(axis=0)
    size = max(int((tail > LEFT_OUT).sum()), 1)
    return np.ascontiguousarray(vectors[:, :size]), inside[:, :size]
