"""A pool of probes, and scans of lines, which find the holes that have no candidate yet."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from tbank_dask.arrays import Floats, Ints, batches
from tbank_dask.sheet.holes.cover import Cover
from tbank_dask.sheet.holes.edges import edge_lines
from tbank_dask.sheet.holes.faces import Bands, face_bands, face_lines
from tbank_dask.sheet.holes.probes import Probes, on_edges, scattered
from tbank_dask.sheet.holes.scan import LENGTHS, line_length, lines_through, peaks
from tbank_dask.sheet.waveforms.linearised import Linearised

FAR_SHARE = 0.25  # of the lines; the rest pass near a candidate, in its parameters too
NEARBY = 0.7  # radii along each axis
MOST_EACH = 10  # lines near one candidate
PROBES_PER_TEMPLATE = 10  # tell the size of a tile that fixed templates mostly cover
LINES_PER_EDGE_LINE = 6  # a fresh scan adds lines through the region's edges
CROWDED, LENGTH_SHARES = 24, (0.3, 1.0)  # lines go as the templates that touch one, over so many
LINES_AT_ONCE = 5000


class Scan(NamedTuple):
    """Lengths are in radii."""

    length: float  # of the lines, for each template of a thick sheet
    over: float  # a lesser peak rarely ascends to a hole that is not yet known
    same_hole: float  # a peak this near a candidate, on its face, is in its hole
    fresh: bool = False  # the far lines pass through new probes
    faces: float = 0  # the most length, for each template, of even lines over the region's faces
    least_size: int = 150  # a smaller tile gets the lines of so many templates


class ProbePool:
    """`cells` holds a template near each of `probes`."""

    def __init__(self, cover: Cover, probes: Probes) -> None:
        self._cover, self._line = cover, line_length(cover.manifold, probes, cover.rng)
        self.probes, self.cells = probes, cover.graph.cells(probes.waveforms)

    def mismatches(self, rows: Ints) -> Floats:
        return self._cover.graph.mismatches(self.probes.waveforms, self.cells, rows)

    def relocate(self, rows: Ints) -> None:
        """After templates were added near these probes."""
        self.cells[rows] = self._cover.graph.cells(self.probes[rows].waveforms)

    def start_over(self, mismatch: float, same_hole: float) -> None:
        """Start candidates at the probes over `mismatch`. They reach where few lines pass."""
        found = self.mismatches(np.arange(len(self.probes)))
        rows = np.flatnonzero(found > mismatch)
        self._cover.start_at_probes(self.probes[rows], self.cells[rows], found[rows], same_hole)

    def search(self, scan: Scan) -> None:
        """Start candidates at the peaks of new lines all over the tile."""
        cover, manifold, rng = self._cover, self._cover.manifold, self._cover.rng
        templates = int(cover.templates.movable[cover.alive].sum())
        size = max(templates, len(self.probes) // PROBES_PER_TEMPLATE, scan.least_size)
        count = int(self._length(scan) * size / self._line)
        self._scan(self._edges, scan)
        if scan.faces:
            self._scan(face_lines(manifold, self._faces, scan.faces * size, rng), scan)
        for part in batches(count, LINES_AT_ONCE):
            rows, lines = cover.worse_than(0), part.stop - part.start
            rows = rng.choice(rows, min(int((1 - FAR_SHARE) * lines), MOST_EACH * len(rows)))
            if scan.fresh:
                through = scattered(manifold, rng, lines - len(rows), self.probes.points, length=0)
            else:
                through = self.probes[rng.permutation(len(self.probes))[: lines - len(rows)]]
            if scan.fresh and not part.start:
                edges = on_edges(manifold, rng)
                through += edges[rng.permutation(len(edges))[: count // LINES_PER_EDGE_LINE]]
            through += self._beside(cover.candidates[rows])
            self._scan(lines_through(manifold, through, LENGTHS[1], rng), scan)

    def search_near(self, scan: Scan, templates: Ints) -> None:
        """The same, with short lines beside these templates."""
        cover = self._cover
        each = int(2 * self._length(scan) / LENGTHS[0])
        rows = templates[cover.templates.movable[templates]].repeat(each)
        for part in batches(len(rows), LINES_AT_ONCE):
            through = self._beside(cover.templates[rows[part]])
            self._scan(lines_through(cover.manifold, through, LENGTHS[0], cover.rng), scan)

    def _length(self, scan: Scan) -> float:
        return scan.length * float(np.clip(self._cover.graph.crowding / CROWDED, *LENGTH_SHARES))

    @cached_property
    def _edges(self) -> list[Probes]:
        return edge_lines(self._cover.manifold)

    @cached_property
    def _faces(self) -> Bands:
        return face_bands(self._cover.manifold)

    def _scan(self, lines: list[Probes], scan: Scan) -> None:
        found = peaks(self._cover.manifold, self._cover.graph, lines, scan.over)
        self._cover.start_at_probes(*found, scan.same_hole)

    def _beside(self, copies: Linearised) -> Probes:
        """A random step from each. The waveforms are those of their bases."""
        copies.shift(self._cover.rng.normal(size=(len(copies), copies.axes)) * NEARBY)
        return Probes(self._cover.manifold.domain.clipped(copies.points()), copies.waveforms)
