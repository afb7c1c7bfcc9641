"""The search of a cloud of probes for holes that no candidate watches."""

import numpy as np

from tbank_dask.arrays import Floats, Ints
from tbank_dask.sheet.holes import probes
from tbank_dask.sheet.holes.cover import Cover
from tbank_dask.sheet.holes.probes import Probes

FRESH = 4  # probes for each template
LEAST_FRESH, LEAST_FRESH_EACH = 3000, 300


class ProbePool:
    """`owners` holds a template near each probe of `cloud`."""

    def __init__(self, cover: Cover, cloud: Probes) -> None:
        self._cover, self._length = cover, probes.length_of(cover.manifold, cloud)
        self._take(cloud)

    def depths(self, rows: Ints) -> Floats:
        return self._cover.rough_depths(self.cloud.waveforms, self.owners, rows)

    def look(self, least: float, target: float, passes: int = 1) -> None:
        """Follow up what is deeper than `least`. A probe climbs once, unless it is over `target`."""
        cover = self._cover
        cover.explore(least)
        depth = self.depths(np.arange(len(self.cloud)))
        depth[self._spent & (depth < target)] = 0
        self._spent[cover.recruit(self.cloud, self.owners, depth, least, passes)] = True
        cover.explore(least)

    def forget(self) -> None:
        self._spent[:] = False

    def breed(self, templates: Ints) -> None:
        """Replace the cloud with fresh probes round the candidates of these templates."""
        cover, rows = self._cover, self._cover.deeper(0)
        rows = rows[np.isin(cover.active_sets["owner"][rows], templates)]
        if len(rows):
            parents = (
                cover.candidates.tangents["box"][rows],
                cover.candidates.tangents["origin"][rows],
            )
            count = max(FRESH * len(templates), min(LEAST_FRESH, LEAST_FRESH_EACH * len(templates)))
            fresh = probes.scatter(cover.manifold, cover.rng, count, parents, self._length)
            share = len(templates) / cover.alive.sum()
            edges = probes.corners(cover.manifold, cover.rng, share * self._length)
            self._take(self.cloud[np.arange(1)] + edges + fresh)

    def _take(self, cloud: Probes) -> None:
        self.cloud, self.owners = cloud, self._cover.owners(cloud.waveforms)
        self._spent = np.zeros(len(cloud), bool)
