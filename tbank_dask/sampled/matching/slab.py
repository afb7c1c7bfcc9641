"""A slab's filters on its nodes, and signals brought to those nodes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.sampled.grid import Complexes, Grid, phasors
from tbank_dask.sampled.matching.clusters import NODES_AN_E_FOLD, STRETCH, Tube
from tbank_dask.sampled.matching.subspaces import Samples, Subspace
from tbank_dask.sampled.templates import TemplateSource
from tbank_dask.sampled.tracks import Tracks, cycles

# An estimate is this near the match, if the template neither starts nor ends abruptly. Most of that
# is from the little power at frequencies too high for the samples in time.
TOLERANCE = 0.012
SAMPLE_VALUES = 1 << 22  # at once: 32 MB


@dataclass(frozen=True, eq=False)
class Slab:
    """The templates that begin at `first` in the tree's order, and their `rows` in the bank."""

    first: int
    rows: Ints
    templates: Binaries


@dataclass(frozen=True, eq=False)
class SlabFilters:
    """Without the mean chirp of their `tube`, and each moved earlier by its `shift`."""

    tube: Tube
    nodes: Grid
    shift: Floats
    subspace: Subspace
    tolerance: float

    @classmethod
    def of(cls, source: TemplateSource, slab: Slab, tube: Tube) -> "SlabFilters":
        templates, nodes = slab.templates, tube.nodes(source.noise)
        shift, coordinates = Tracks.of(source, templates).fitted(source.noise)
        phase = cycles(source.noise, tube.track, nodes.frequency) + np.outer(shift, nodes.frequency)
        filters = source.filters(templates, nodes)
        filters *= (phasors(phase) * nodes.whitening)[:, None]
        tolerance = TOLERANCE + tube.edge / NODES_AN_E_FOLD
        subspace = Subspace.of(filters, coordinates, slab.first + np.arange(len(templates)))
        return cls(tube, nodes, shift, subspace, tolerance)

    def samples(
        self, bins: Grid, weighted: Complexes, signal: Ints, stretch: Ints
    ) -> Iterator[Samples]:
        """Of these stretches, which rise within each signal, a few whole signals at a time.

        A filter on the bins is an interpolation of its values on the nodes. So the transpose of
        that interpolation brings any signal to the nodes, with its overlaps unchanged.
        """
        step, nodes = self.tube.step, self.nodes
        to_nodes = nodes.interpolation(bins.frequency).T.tocsr()
        chirp = cycles(bins.noise, self.tube.track, bins.frequency)
        within = np.arange(STRETCH) - (STRETCH - 1) / 2
        shifts = phasors(np.outer(within * step, nodes.frequency)) / nodes.whitening
        most = max(SAMPLE_VALUES // max(STRETCH * len(nodes), len(bins)), 1)
        cuts = np.unique(np.append(np.searchsorted(signal, signal[::most]), len(signal)))
        for part in map(slice, cuts[:-1], cuts[1:]):
            distinct, which = np.unique(stretch[part], return_inverse=True)
            middle = step * (STRETCH * distinct - within[0])
            moved = (
                weighted[signal[part]] * phasors(chirp + np.outer(middle, bins.frequency))[which]
            )
            brought = (to_nodes @ np.ascontiguousarray(moved.T).view(np.float32)).view(np.complex64)
            values = (np.ascontiguousarray(brought.T)[:, None] * shifts).reshape(-1, len(nodes))
            steps = STRETCH * stretch[part, None] + np.arange(STRETCH)
            yield Samples(np.repeat(signal[part], STRETCH), steps.ravel(), values)
