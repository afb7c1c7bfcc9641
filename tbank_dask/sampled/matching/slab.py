"""A slab's filters on its nodes, and signals brought to those nodes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.sampled.grid import Complexes, Grid, phasors
from tbank_dask.sampled.matching.clusters import NODES_AN_E_FOLD, STRETCH, Tube
from tbank_dask.sampled.matching.subspaces import Samples, Subspace, principal_basis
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
    """Without the mean chirp of their `tube`, and each moved earlier by its `shift`.

    The basis `any_time` holds them at every sample of a stretch, so one product can rule that out.
    """

    tube: Tube
    nodes: Grid
    shift: Floats
    subspace: Subspace
    any_time: Complexes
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
        moved = (subspace.basis.T * _shifts(tube, nodes)[:, None]).reshape(-1, len(nodes))
        return cls(tube, nodes, shift, subspace, principal_basis(moved.conj())[0], tolerance)

    def samples(
        self, bins: Grid, weighted: Complexes, signal: Ints, stretch: Ints, floor: Floats
    ) -> Iterator[Samples]:
        """Of these stretches, which rise within each signal, a few whole signals at a time.

        A filter on the bins is an interpolation of its values on the nodes. So the transpose of
        that interpolation brings any signal to the nodes, with its overlaps unchanged.
        """
        step, nodes = self.tube.step, self.nodes
        to_nodes = nodes.interpolation(bins.frequency).T.tocsr()
        chirp = cycles(bins.noise, self.tube.track, bins.frequency)
        shifts = _shifts(self.tube, nodes)
        most = max(SAMPLE_VALUES // max(STRETCH * len(nodes), len(bins)), 1)
        cuts = np.unique(np.append(np.searchsorted(signal, signal[::most]), len(signal)))
        for part in map(slice, cuts[:-1], cuts[1:]):
            distinct, which = np.unique(stretch[part], return_inverse=True)
            middle = step * (STRETCH * distinct + (STRETCH - 1) / 2)
            moved = (
                weighted[signal[part]] * phasors(chirp + np.outer(middle, bins.frequency))[which]
            )
            brought = (to_nodes @ np.ascontiguousarray(moved.T).view(np.float32)).view(np.complex64)
            brought = np.ascontiguousarray(brought.T) / nodes.whitening
            length = np.linalg.norm(brought @ self.any_time, axis=1)
            kept = np.flatnonzero(length >= floor[signal[part]])
            values = (brought[kept, None] * shifts).reshape(-1, len(nodes))
            steps = STRETCH * stretch[part][kept, None] + np.arange(STRETCH)
            yield Samples(np.repeat(signal[part][kept], STRETCH), steps.ravel(), values)


def _shifts(tube: Tube, nodes: Grid) -> Complexes:
    """From the middle of a stretch to each of its samples."""
    return phasors(np.outer(tube.step * (np.arange(STRETCH) - (STRETCH - 1) / 2), nodes.frequency))
