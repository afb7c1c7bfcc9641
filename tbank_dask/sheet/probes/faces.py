"""Evenly spaced lines along the region's edges and over its two-dimensional faces, in a tile.

On such a face two unit coordinates are free, and the rest are at their limits. Most holes that
random lines miss lie there, since the sheet reaches farthest from its templates. A face is halved
into *facets* so flat that blends of a few waveforms give every line. Lengths are in radii.
"""

from itertools import combinations, product

import numpy as np

from tbank_dask.numerics.arrays import Bools, Floats, Ints, counts_to_members
from tbank_dask.sheet.manifold.manifold import Manifold
from tbank_dask.sheet.probes.probes import LONGEST, Probes, chirp_mass_ranges
from tbank_dask.sheet.waveforms.waveform import shapes

# A facet is known at 3 by 3 points. It may bend this far, and each half of it a quarter as far.
MOST_BEND = 0.25
SHORTEST = 1.5  # what still bends over a side this short is a kink, which no halving removes
BOW = 0.1  # of its length: how much farther than its points a facet may reach
MOST_HALVINGS, MOST_FACETS = 24, 20_000  # end the halving where a face is torn by a constraint
TINY = 1e-20
GRID = np.array(list(product((0, 0.5, 1), repeat=2)))


class Faces:
    """`area` is that of the facets which may cross the manifold's tile."""

    def __init__(self, manifold: Manifold) -> None:
        self._probes, self._is_edge, self._width, self._length = _facets(manifold)
        self.area = float(self._width @ self._length)

    def lines(self, spacing: float, rng: np.random.Generator) -> list[Probes]:
        """The two ends of each: one along every edge, and the rest this far apart."""
        # Facets of one face follow each other, so the lines are even across their sides too.
        reached = np.cumsum(self._width)
        across = np.arange(rng.random() * spacing, reached.max(initial=0), spacing)
        facet = np.searchsorted(reached, across, side="right")
        share = 1 - (reached[facet] - across) / self._width[facet]
        edges = np.flatnonzero(self._is_edge)
        facet, share = np.append(edges, facet), np.append(np.zeros(len(edges)), share)
        half = np.minimum((2 * share).astype(int), 1)
        start, middle, end = (
            self._probes.towards(self._probes[1:], rows, 2 * share - half)
            for rows in len(GRID) * facet + half + 3 * np.arange(3)[:, None]
        )
        return [start + middle, middle + end]

    def probes(self, manifold: Manifold, spacing: float, rng: np.random.Generator) -> Probes:
        """Those in the tile, on lines twice as far apart."""
        first, last = self.lines(2 * spacing, rng)
        length = np.linalg.norm(_way(manifold, first, last), axis=1)
        steps = 1 + (length / spacing).astype(int)
        line, step = counts_to_members(steps + 1)
        return first.towards(last, line, step / steps[line]).within(manifold)


def _facets(manifold: Manifold) -> tuple[Probes, Bools, Floats, Floats]:
    """The points of each on the `GRID`, its long side first; whether it is an edge; its size."""
    box, origin, sides = _faces(manifold)
    nothing = Probes.at(manifold, manifold.domain.at(box[:0], origin[:0]))
    found = [(nothing, np.empty(0, bool), np.empty(0), np.empty(0))]
    for halving in range(MOST_HALVINGS + 1):
        if not len(box):
            break
        probes, valid = _on_grid(manifold, box, origin, sides)
        grid = np.arange(len(probes)).reshape(-1, 3, 3)
        ways, bends = zip(*(_along(manifold, probes, g) for g in (grid, grid.mT)), strict=True)
        length, bend = np.linalg.norm(ways, axis=2).T, np.transpose(bends)
        excess = np.maximum(np.sqrt(bend / MOST_BEND) * (length > SHORTEST), length / (2 * LONGEST))
        near = _beyond(manifold, probes) < (BOW * length + bend / 2).sum(axis=1)
        done = (excess.max(axis=1) <= 1) | (halving == MOST_HALVINGS) | (len(box) > MOST_FACETS)
        kept = np.flatnonzero(near & done & valid)
        square = (length.prod(axis=1) ** 2 - (ways[0] * ways[1]).sum(axis=1) ** 2).clip(0)
        longest, turned = length.max(axis=1), length[:, 1] > length[:, 0]
        rows = np.where(turned[:, None, None], grid.mT, grid)[kept].ravel()
        width, is_edge = (
            np.sqrt(square) / (longest + TINY),
            np.count_nonzero(sides[:, 1], axis=1) == 0,
        )
        found.append((probes[rows], is_edge[kept], width[kept], longest[kept]))
        rest = np.flatnonzero(near & ~done).repeat(2)
        box, origin, sides = box[rest], origin[rest], sides[rest]
        halved = np.arange(len(box)), excess[rest].argmax(axis=1)
        sides[halved] /= 2
        origin[1::2] += sides[halved][1::2]
    probes_found, *sizes = zip(*found, strict=True)
    return Probes.join(probes_found), *map(np.concatenate, sizes)  # type: ignore[return-value]


def _faces(manifold: Manifold) -> tuple[Ints, Floats, Floats]:
    """The box, the first corner and the two sides of each. An edge has no second side.

    In unit coordinates a box is a cube, creased at the chirp mass of each corner of its masses.
    """
    domain, boxes, found = manifold.domain, [], []
    for box, (lightest, heaviest) in chirp_mass_ranges(manifold).items():
        creases = domain.creases(box)
        inner = creases[(creases >= lightest) & (creases <= heaviest)]
        ends = np.unique([lightest, *inner, heaviest])
        # Along each axis, as a start and an extent: where a face may lie, and where one may run.
        free = domain.free_axes(box)
        places = [[(at, 0) for at in inner], *([(0, 0), (1, 0)][: 1 + wide] for wide in free)]
        spans = [list(zip(ends, np.diff(ends), strict=False)), *([(0, 1)] * wide for wide in free)]
        axes = range(domain.axes)
        for running in [*combinations(axes, 1), *combinations(axes, 2)]:
            for choice in product(*((spans if k in running else places)[k] for k in axes)):
                face = np.zeros((3, domain.axes))
                face[0], extent = np.transpose(choice)
                face[range(1, 1 + len(running)), running] = extent[list(running)]
                boxes.append(box)
                found.append(face)
    faces = np.reshape(found, (-1, 3, domain.axes))
    return np.array(boxes, int), faces[:, 0], faces[:, 1:]


def _on_grid(manifold: Manifold, box: Ints, origin: Floats, sides: Floats) -> tuple[Probes, Bools]:
    """Also which facets have all their points in the region."""
    unit = (origin[:, None] + GRID @ sides).reshape(len(GRID) * len(box), -1)
    shared, rows = np.unique(np.c_[box.repeat(len(GRID)), unit], axis=0, return_inverse=True)
    points, valid = manifold.domain.inside(shared[:, 0].astype(int), shared[:, 1:])
    rows = rows.reshape(len(box), -1)
    return Probes.at(manifold, points)[rows.ravel()], np.asarray(valid[rows].all(axis=1))


def _along(manifold: Manifold, probes: Probes, grid: Ints) -> tuple[Floats, Floats]:
    """For the first side of each grid: the way along its middle, and the greatest bend."""
    start, middle, end = (probes[grid[:, row].ravel()] for row in range(3))
    straight = start.towards(end, np.arange(len(end)), np.full(len(end), 0.5))
    bend = np.linalg.norm(_way(manifold, straight, middle), axis=1)
    ways = _way(manifold, start, end).reshape(len(grid), 3, -1)
    longest = np.linalg.norm(ways, axis=2).argmax(axis=1)
    return ways[np.arange(len(grid)), longest], bend.reshape(-1, 3).max(axis=1)


def _way(manifold: Manifold, first: Probes, last: Probes) -> Floats:
    """Vectors from one waveform to another: the phase less a shift in time, then the shape."""
    a, b = shapes(first.waveforms), shapes(last.waveforms)
    power, omega = a * b + TINY, manifold.generator.nodes.frequency
    power /= power.sum(axis=1, keepdims=True)
    phase = last.waveforms["phase"] - first.waveforms["phase"]
    phase, omega = (each - (power * each).sum(axis=1, keepdims=True) for each in (phase, omega))
    time = (power * omega * phase).sum(axis=1) / ((power * omega**2).sum(axis=1) + TINY)
    way = np.hstack([np.sqrt(power) * (phase - time[:, None] * omega), b - a])
    return np.asarray(way / manifold.radius)


def _beyond(manifold: Manifold, probes: Probes) -> Floats:
    """How far the box round each facet's points lies outside the tile."""
    found, tile = manifold.generator.located(probes.waveforms), manifold.tile
    values, radians = (each.reshape(-1, len(GRID), each.shape[1]) for each in found)
    outside = np.maximum(tile.low - values.max(axis=1), values.min(axis=1) - tile.high)
    return np.asarray((outside / radians.max(axis=1)).max(axis=1) / manifold.radius)
