"""A pool of probes, searched for holes that have no candidate yet."""

import numpy as np

from tbank_dask.arrays import Floats, Ints
from tbank_dask.sheet.holes.cover import Cover
from tbank_dask.sheet.holes.probes import Probes, length_of, on_edges, scattered

DENSER = 3  # the last probes along the edges, against those before
LEAST_FRESH, LEAST_FRESH_EACH = 3000, 300  # in all, unless that is more than this for each


class ProbePool:
    """`cells` holds a template near each of `probes`."""

    def __init__(self, cover: Cover, probes: Probes) -> None:
        self._cover, self._length = cover, length_of(cover.manifold, probes)
        self._fill(probes)

    def mismatches(self, rows: Ints) -> Floats:
        return self._cover.graph.mismatches(self.probes.waveforms, self.cells, rows)

    def search(self, least: float, target: float, passes: int = 1) -> None:
        """Follow up what is over `least`. A probe starts one candidate, more if over `target`."""
        cover = self._cover
        mismatch = self.mismatches(np.arange(len(self.probes)))
        mismatch[self._used & (mismatch < target)] = 0
        self._used[cover.start_at_probes(self.probes, self.cells, mismatch, least, passes)] = True

    def search_edges(self, least: float) -> None:
        """Ascend from each fresh probe on the region's edges that is over `least`."""
        cover = self._cover
        self._fill(self.probes[:1] + on_edges(cover.manifold, cover.rng, DENSER * self._length))
        rows = np.flatnonzero(self.mismatches(np.arange(len(self.probes))) > least)
        if len(rows):
            cover.start_at_all(self.probes[rows], self.cells[rows])

    def reuse(self) -> None:
        self._used[:] = False

    def relocate(self, rows: Ints) -> None:
        """After templates were added near these probes."""
        self.cells[rows] = self._cover.graph.cells(self.probes[rows].waveforms)

    def renew(self, templates: Ints, each: int) -> None:
        """Replace the probes with fresh ones round the candidates of these templates."""
        cover, rows = self._cover, self._cover.worse_than(0)
        rows = rows[np.isin(cover.cells[rows], templates)]
        if len(rows):
            parents = cover.candidates.origins(rows)
            count = max(each * len(templates), min(LEAST_FRESH, LEAST_FRESH_EACH * len(templates)))
            fresh = scattered(cover.manifold, cover.rng, count, parents, self._length)
            share = len(templates) / cover.alive.sum()
            edges = on_edges(cover.manifold, cover.rng, share * self._length)
            self._fill(self.probes[:1] + edges + fresh)

    def _fill(self, probes: Probes) -> None:
        self.probes, self.cells = probes, self._cover.graph.cells(probes.waveforms)
        self._used = np.zeros(len(probes), bool)
