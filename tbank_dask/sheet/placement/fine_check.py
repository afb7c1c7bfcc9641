"""A cover, placed on the coarse nodes, checked on the fine ones."""

from dataclasses import dataclass

import numpy as np

from tbank_dask.arrays import Floats
from tbank_dask.physics.binaries import Binaries
from tbank_dask.sheet.holes.cover import Cover
from tbank_dask.sheet.holes.probes import Probes
from tbank_dask.sheet.matching.overlap import exact_matches, quick_matches
from tbank_dask.sheet.waveforms.generator import Generator

UNREACHED = 0.004  # of a scaled mismatch, for summits that are not quite reached
MOST_ALLOWANCE = 0.1  # for the nodes' error
CALIBRATED = 100  # probes


@dataclass(frozen=True, eq=False)
class FineCheck:
    """The cover's first templates are the `fixed` ones. Its nodes are known to underrate some
    scaled mismatches by `known_error`."""

    cover: Cover
    fine: Generator
    fixed: Binaries
    known_error: float

    def target(self, probes: Probes) -> float:
        """The scaled mismatch to aim for: under 1 by as much as the coarse nodes underrate one."""
        manifold = self.cover.manifold
        rows = self.cover.rng.permutation(len(probes))[:CALIBRATED]
        signals = manifold.domain.binaries(probes.points[rows])
        coarse, fine = (
            (1 - self._matches(generator, signals, 3)) / manifold.max_mismatch
            for generator in (manifold.generator, self.fine)
        )
        error = greatest_underrating(coarse, fine)[0]
        return 1 - UNREACHED - min(max(error, self.known_error), MOST_ALLOWANCE)

    def deepest(self, probes: Probes, count: int) -> tuple[Binaries, Floats]:
        """The deepest holes, and their exact matches."""
        manifold = self.cover.manifold
        holes = manifold.binaries(self.cover.worst_holes(count))
        if not len(holes):  # all are shallow, and any binary shows it
            holes = manifold.domain.exact_binaries(probes.points[:1])
        return holes, self._matches(self.fine, holes, 12).max(axis=1)

    def _matches(self, generator: Generator, signals: Binaries, count: int) -> Floats:
        """With the `count` templates nearest to each signal; at the worst time between samples."""
        cover, fixed, nodes = self.cover, len(self.fixed), generator.nodes
        near = cover.graph.nearest(cover.manifold.generator.waveforms(signals), count)
        rows, local = np.unique(np.where(near < 0, near[:, :1], near), return_inverse=True)
        own = cover.manifold.binaries(cover.templates, rows[rows >= fixed])
        templates = generator.waveforms(Binaries.join([self.fixed[rows[rows < fixed]], own]))
        matcher = (
            exact_matches if generator is self.fine and not nodes.sample_rate else quick_matches
        )
        local = local.reshape(near.shape)
        return matcher(generator.waveforms(signals), templates, local, nodes.workspace())


def greatest_underrating(rough: Floats, better: Floats) -> tuple[float, int]:
    """Among the scaled mismatches that are near 1, with the count of those."""
    errors = (better - rough)[np.abs(rough - 1) < 0.5]
    return float(errors.max(initial=0)), len(errors)
