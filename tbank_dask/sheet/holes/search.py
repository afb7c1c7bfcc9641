"""The search for a cover's holes: for the repair, for the build's check and for `verify`.

Lines over the region's faces, and through its inside, show where the mismatch peaks. Candidates
ascend from there to corners of the templates' Voronoi cells, and along the cells' edges to further
corners. Mismatches are scaled, and lengths are in radii.
"""

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.sheet.holes.cover import Cover
from tbank_dask.sheet.holes.scan import peaks
from tbank_dask.sheet.probes.faces import Faces
from tbank_dask.sheet.probes.probes import Probes, lines_through
from tbank_dask.sheet.space.coordinates import Points

FACE_LINES = 25  # their most length for each template, at full effort
CLOSEST_LINES = 0.25  # a line half of this from a summit sees it about 0.15 lower
LEAST_TEMPLATES = 300  # a smaller tile gets the lines of so many
SCATTER = 1.5  # steps along each axis from a line's probe; across layers a step is under a radius
TRIED = 6  # templates, for each probe
UNEXPLORED = 0.2  # with no effort, edges lead only from corners this share over the least peak


class Search:
    """`probes` show all of the cover's tile, and `cells` holds a template near each."""

    def __init__(self, cover: Cover, faces: Faces, probes: Probes) -> None:
        self._cover, self._faces = cover, faces
        self.probes, self.cells = probes, cover.graph.cells(probes.waveforms)[0]
        # One probe for each template. Holes hide wherever probes are few, and these are even.
        order = cover.rng.permutation(len(probes))
        rows = order[np.unique(self.cells[order], return_index=True)[1]]
        self._even = cover.manifold.linearise(probes.points[rows])

    def mismatches(self, chosen: Ints) -> Floats:
        """Of these probes, whose `cells` are brought up to date."""
        self.cells[chosen], found = self._cover.graph.cells(self.probes[chosen].waveforms, TRIED)
        return found

    def run(self, effort: float, over: float) -> tuple[Points, Floats]:
        """Start candidates where new lines peak `over` this, and at the corners next to those.

        The `effort` is the number of lines through the inside, for each template. Gives the peaks.
        """
        cover, manifold, rng = self._cover, self._cover.manifold, self._cover.rng
        templates = max(len(self._even), LEAST_TEMPLATES)
        count = int(effort * templates)
        through = self._even[rng.permutation(max(count, templates))[:count] % len(self._even)]
        through.shift(SCATTER * rng.normal(size=(count, through.axes)), trusted=False)
        spacing = max(CLOSEST_LINES, self._faces.area / (FACE_LINES * count))
        lines = zip(self._faces.lines(spacing, rng), lines_through(manifold, through), strict=True)
        found, cells, mismatch = peaks(manifold, cover.graph, list(map(Probes.join, lines)), over)
        cover.start_at_probes(found, cells, mismatch)
        cover.explore(over * (1 + UNEXPLORED * (1 - effort)), effort)
        return found.points, mismatch
