"""A cover, placed on the coarse nodes, checked on the fine ones."""

from dataclasses import dataclass

import numpy as np

from tbank_dask.arrays import Floats
from tbank_dask.physics.binaries import Binaries
from tbank_dask.sheet.holes.cover import Cover
from tbank_dask.sheet.holes.probes import Probes
from tbank_dask.sheet.matching.overlap import exact_matches, quick_matches, work_for
from tbank_dask.sheet.waveforms.generator import Generator

MARGIN = 0.004  # of the depth, for summits that are not quite reached
MOST_ERROR = 0.1
CALIBRATED = 100  # probes
REPORTED = 40  # holes


@dataclass(frozen=True, eq=False)
class FineCheck:
    """The cover's first templates are the `fixed` ones. Its nodes are known to underrate some
    depths by `known_error`."""

    cover: Cover
    fine: Generator
    fixed: Binaries
    known_error: float

    def target(self, cloud: Probes) -> float:
        """The depth to aim for: under 1 by as much as the coarse nodes overrate a match here."""
        manifold = self.cover.manifold
        rows = self.cover.rng.permutation(len(cloud))[:CALIBRATED]
        signals = manifold.domain.parameters(cloud.box[rows], cloud.coordinates[rows])
        coarse, fine = (
            (1 - self._matches(source, signals, 3)) / manifold.limit
            for source in (manifold.source, self.fine)
        )
        error = (fine - coarse)[(coarse > 0.5) & (coarse < 1.5)]
        return float(1 - MARGIN - min(error.max(initial=self.known_error), MOST_ERROR))

    def deepest(self, cloud: Probes) -> tuple[Floats, Floats]:
        """The parameters of the deepest holes, and their exact matches."""
        cover, manifold = self.cover, self.cover.manifold
        summits = cover.candidates[cover.deeper(0)[:REPORTED]]
        rows = np.arange(len(summits))
        manifold.refresh(summits, rows, exact=True)
        holes = manifold.parameters(summits, rows)
        if not len(holes):  # all is shallow, and any binary shows it
            holes = manifold.domain.exact_parameters(cloud.box[:1], cloud.coordinates[:1])
        return holes, self._matches(self.fine, holes, 12).max(axis=1)

    def _matches(self, source: Generator, signals: Floats, count: int) -> Floats:
        """With the `count` templates nearest to each signal; at the worst time between samples."""
        cover, fixed, grid = self.cover, len(self.fixed), source.nodes.grid
        near = cover.nearest(cover.manifold.source.waveforms(signals), count)
        rows, local = np.unique(np.where(near < 0, near[:, :1], near), return_inverse=True)
        own = Binaries.from_parameters(
            cover.manifold.parameters(cover.templates, rows[rows >= fixed])
        )
        templates = source.waves_of(Binaries.join([self.fixed[rows[rows < fixed]], own]))
        matcher = (
            exact_matches if source is self.fine and not grid["half_sample"][0] else quick_matches
        )
        waveforms = source.waveforms(signals)
        return np.asarray(
            matcher(waveforms, templates, local.reshape(near.shape), grid, work_for(waveforms))
        )
