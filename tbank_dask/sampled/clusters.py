"""A tree of templates with like tracks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.sampled.templates import Tracks

AT_ONCE = 1 << 16  # tracks, which bounds the temporary arrays


@dataclass(frozen=True, eq=False)
class Cluster:
    """The templates from `first` up to `last` in the tree's order.

    Shifted in time, each lies within `reach` seconds of `track`, with the width of its pulse.
    `amplitude` is the greatest of theirs.
    """

    track: Floats
    reach: float
    amplitude: Floats
    first: int
    last: int
    children: tuple["Cluster", ...]

    def leaves(self) -> Iterator["Cluster"]:
        if not self.children:
            yield self
        for child in self.children:
            yield from child.leaves()


def grow(tracks: Tracks, is_leaf: Callable[[int, float], bool]) -> tuple[Cluster, Ints]:
    """The tree, and the rows of `tracks` in its order. `is_leaf` takes a count and a reach."""
    order = np.arange(len(tracks.time))

    def cluster(first: int, last: int, halved: bool) -> list[Cluster]:
        """Every other level is left out, since a test costs more than so small a step saves."""
        rows = order[first:last]
        track, reach, spread = _spread(tracks, rows)
        if len(rows) == 1 or is_leaf(len(rows), reach):
            return [Cluster(track, reach, tracks.amplitude[rows].max(axis=0), first, last, ())]
        middle = (first + last) // 2
        order[first:last] = rows[np.argsort(spread, kind="stable")]
        children = cluster(first, middle, not halved) + cluster(middle, last, not halved)
        if halved:
            return children
        amplitude = np.max([child.amplitude for child in children], axis=0)
        return [Cluster(track, reach, amplitude, first, last, tuple(children))]

    return cluster(0, len(order), False)[0], order


def _spread(tracks: Tracks, rows: Ints) -> tuple[Floats, float, Floats]:
    """The mean track, the reach, and each row's offset at the node where they differ most."""
    parts = [rows[first : first + AT_ONCE] for first in range(0, len(rows), AT_ONCE)]
    track = sum(tracks.time[part].sum(axis=0, dtype=float) for part in parts) / len(rows)
    nodes, reach, variance = np.arange(tracks.time.shape[1]), 0.0, 0.0
    for part in parts:
        low, pivot, high = tracks.marks[part].T
        offset = tracks.time[part] - np.float32(track)
        offset -= offset[np.arange(len(part)), pivot][:, None]
        offset *= (nodes >= low[:, None]) & (nodes <= high[:, None])
        reach = max(reach, float((np.abs(offset).max(axis=1) + tracks.width[part]).max()))
        variance += np.einsum("ij,ij->j", offset, offset)
    widest, pivot = np.argmax(variance), tracks.marks[rows, 1]
    shift = tracks.time[rows, pivot] - np.asarray(track)[pivot]
    return np.asarray(track), reach, tracks.time[rows, widest] - shift
