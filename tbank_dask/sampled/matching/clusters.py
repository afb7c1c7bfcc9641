"""A tree of templates with like tracks. Its leaves are the bank's slabs."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.sampled.grid import Grid, Weight
from tbank_dask.sampled.templates import TemplateSource
from tbank_dask.sampled.tracks import Tracks, halves, track_nodes

# A slab's filters: the most, the most values that they may have on its nodes, and so few that
# no cut pays. And the most cycles by which a template may differ from the slab's mean.
SLAB_FILTERS, SLAB_VALUES, FEW_FILTERS, SLAB_CYCLES = 4096, 1 << 22, 64, 128
# Nodes in a cycle of a filter without the mean chirp, for a polynomial to follow it to 1e-3; and
# in an e-fold, for its amplitude and for what its track does not show.
NODES_A_CYCLE, NODES_AN_E_FOLD = 5, 24
TIME_STEP = 0.064  # times the bandwidth; a peak then lies at most 2% above its nearest sample
STRETCH = 8  # samples in time that are ruled in or out together


@dataclass(frozen=True, eq=False)
class Tube:
    """Some templates' filters pass each node from `early` to `late` seconds after `track`.

    `amplitude` is the most that any has in each of the noise's windows, and `edge` the greatest of
    their tracks'. Matches are sampled each `step` seconds.
    """

    track: Floats
    early: Floats
    late: Floats
    amplitude: Floats
    edge: float
    step: float

    @classmethod
    def of(cls, noise: Weight, tracks: Tracks, shift: Floats | None = None) -> "Tube":
        """Each template is moved earlier by its `shift`."""
        track, counted = tracks.time.mean(axis=0, dtype=float), tracks.counted
        offset = tracks.time - (track if shift is None else track + shift[:, None])
        early = (offset - tracks.spread).min(axis=0, where=counted, initial=0)
        late = (offset + tracks.spread).max(axis=0, where=counted, initial=0)
        windows = noise.windows(track_nodes(noise))
        # Several harmonics may add up in any window. An edge may lie anywhere between two nodes.
        single, edge = tracks.spread.shape[1] == 1, float(tracks.edge.max())
        most = (tracks.share @ windows.T).max(axis=0) if single else np.ones(len(windows))
        most += edge * np.log(noise.cells[1] / noise.cells[0]) / 2
        return cls(track, early, late, np.sqrt(most), edge, TIME_STEP / tracks.bandwidth(noise))

    def sampling_loss(self, sample_rate: float | None) -> float:
        """The most that whole samples take from a match."""
        return (np.pi * TIME_STEP / (self.step * sample_rate)) ** 2 / 2 if sample_rate else 0.0

    def nodes(self, noise: Weight) -> Grid:
        """Between which the filters can be interpolated, at any time within a stretch."""
        frequency = track_nodes(noise)
        reach = np.maximum(-self.early, self.late) + self.step * STRETCH / 2
        return Grid.nodes(noise, frequency, NODES_A_CYCLE * reach + NODES_AN_E_FOLD / frequency)


@dataclass(frozen=True, eq=False)
class Cluster:
    """The templates from `first` up to `last` in the tree's order.

    A slab's tube holds them as `Tracks.fitted` shifts them, and any other as LAL makes them.
    """

    tube: Tube
    first: int
    last: int
    children: tuple["Cluster", ...]

    def leaves(self) -> Iterator["Cluster"]:
        if not self.children:
            yield self
        for child in self.children:
            yield from child.leaves()


def grow(source: TemplateSource, tracks: Tracks) -> tuple[Cluster, Ints]:
    """The tree, and the rows of `tracks` in its order."""
    order, noise = np.arange(len(tracks)), source.noise

    def cluster(first: int, last: int, halved: bool) -> list[Cluster]:
        """Every other level is left out, since a test costs more than so small a step saves."""
        own = tracks[order[first:last]]
        shift, coordinates = own.fitted(noise)
        if len(own) * source.size <= SLAB_FILTERS:
            tube = Tube.of(noise, own, shift)
            if _is_slab(source, own, shift, tube):
                return [Cluster(tube, first, last, ())]
        order[first:last] = order[first:last][np.concatenate(halves(coordinates))]
        tube, middle = Tube.of(noise, own), (first + last) // 2
        del own, coordinates
        children = cluster(first, middle, not halved) + cluster(middle, last, not halved)
        return children if halved else [Cluster(tube, first, last, tuple(children))]

    return cluster(0, len(order), False)[0], order


def _is_slab(source: TemplateSource, tracks: Tracks, shift: Floats, tube: Tube) -> bool:
    if (filters := len(tracks) * source.size) * len(tube.nodes(source.noise)) > SLAB_VALUES:
        return len(tracks) == 1
    offset = np.abs(tracks.time - tube.track - shift[:, None]) * tracks.counted
    width = np.diff(source.noise.edges(track_nodes(source.noise)))
    return filters <= FEW_FILTERS or offset.max(axis=0) @ width <= SLAB_CYCLES
