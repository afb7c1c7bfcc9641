"""Matches of many signals with many templates, as products of small matrices.

Like filters span few dimensions, as in Cannon et al. 2010 (arXiv:1005.0012). The templates form a
tree, in which each node has a basis for its own filters, written in its parent's. No template can
match more of a signal than the length of its part in that basis, so most stop near the root.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.sampled.grid import Complexes
from tbank_dask.sampled.matching.shortlist import Shortlist, enter
from tbank_dask.sampled.templates import TemplateSource
from tbank_dask.sampled.tracks import halves
from tbank_dask.settings.values import SKY_MAX

LEAF_FILTERS = 64
LEFT_OUT = 5e-4  # the most of any filter's power that a basis may lack
LEAF_VALUES = 1 << 17  # overlaps at once, which stay in the processor's cache


class Samples(NamedTuple):
    """Rows, each one signal at one step in time, in some basis. A signal's steps rise."""

    signal: Ints
    step: Ints
    values: Complexes

    def at(self, rows: Ints | slice) -> "Samples":
        return Samples(self.signal[rows], self.step[rows], self.values[rows])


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
    def of(cls, filters: Complexes, coordinates: Floats, rows: Ints) -> "Subspace":
        """For whitened `filters` (templates, filters, nodes) of these `rows` of a bank."""
        count, size, _ = filters.shape
        basis, inside = principal_basis(filters.reshape(count * size, -1))
        inside = inside.reshape(count, size, -1)
        if count * size <= LEAF_FILTERS:
            columns = inside.transpose(2, 1, 0).conj()
            parts = [[columns.real, columns.imag], [-columns.imag, columns.real]]
            real = np.array(parts).transpose(2, 0, 1, 3, 4).reshape(2 * len(columns), -1)
            return cls(basis, (), rows.astype(np.int32), real)
        groups = list(halves(coordinates))
        if count * size > 2 * LEAF_FILTERS:
            groups = [group[half] for group in groups for half in halves(coordinates[group])]
        children = (cls.of(inside[group], coordinates[group], rows[group]) for group in groups)
        return cls(basis, tuple(children), rows[:0], np.empty((0, 0)))

    def search(
        self, source: TemplateSource, samples: Samples, found: Shortlist, margin: float
    ) -> None:
        """Enter the templates that reach their signal's floor, and `margin` under its best."""
        values = samples.values @ self.basis
        parts = values.view(np.float32)
        power = np.einsum("ij,ij->i", parts, parts)
        power[1:-1] += np.abs(power[2:] - power[:-2]) / 4  # the most that it rises in half a step
        passed = power >= found.floor[samples.signal] ** 2
        if not passed.any():
            return
        beside = passed.copy()  # a peak's height needs the sample on each side
        beside[1:] |= passed[:-1]
        beside[:-1] |= passed[1:]
        samples = samples._replace(values=values).at(np.flatnonzero(beside))
        for child in self.children:
            child.search(source, samples, found, margin)
        if self.children:
            return
        size, sky_max = max(LEAF_VALUES // self.filters.shape[1], 1), source.kind == SKY_MAX
        for first in range(0, len(samples.signal), size):
            signal, step, some = samples.at(slice(max(first - 1, 0), first + size + 1))
            overlaps = (some.view(np.float32) @ self.filters).reshape(len(step), 2, source.size, -1)
            enter(found, overlaps, signal, step, self.templates, sky_max, margin)


def principal_basis(filters: Complexes) -> tuple[Complexes, Complexes]:
    """The fewest principal vectors that hold every row, as columns, and the rows in them."""
    if len(filters) < filters.shape[1]:
        vectors = np.linalg.svd(filters, full_matrices=False)[2].conj().T
    else:
        vectors = np.linalg.eigh(filters.conj().T @ filters)[1][:, ::-1]
    inside = filters @ vectors
    tail = np.cumsum(np.abs(inside[:, ::-1]) ** 2, axis=1).max(axis=0)
    size = max(int((tail > LEFT_OUT).sum()), 1)
    return np.ascontiguousarray(vectors[:, :size]), inside[:, :size]
