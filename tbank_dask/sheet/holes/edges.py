"""The region's edges in a tile, as short straight lines to scan. Lengths are in radii.

An ascent to a hole on an edge must start close to it, and random lines rarely pass there. Where the
region limits the chirp mass, its longest edges may run in mass ratio or in spin.
"""

from itertools import product

import numpy as np

from tbank_dask.arrays import Floats, Ints
from tbank_dask.sheet.holes.probes import Probes, chirp_mass_ranges
from tbank_dask.sheet.waveforms.manifold import Manifold

FIRST_PARTS, MOST_HALVINGS = 3, 10
LONGEST = 2.5  # an edge bends by under about 0.03 over this
BOW = 0.3  # of its length: the most that a part strays from the line between its ends


def edge_lines(manifold: Manifold) -> list[Probes]:
    """Their two ends. Parts of each edge are halved, and those that miss the tile left out."""
    box, start, end = _edges(manifold)
    shares = np.tile(np.arange(FIRST_PARTS), len(box))[:, None] / FIRST_PARTS
    box, (start, end) = box.repeat(FIRST_PARTS), np.repeat([start, end], FIRST_PARTS, axis=1)
    start, step = start + shares * (end - start), (end - start) / FIRST_PARTS
    first = last = Probes.at(manifold, manifold.domain.at(box[:0], start[:0]))
    for halving in range(MOST_HALVINGS + 1):
        points, valid = manifold.domain.inside(np.tile(box, 2), np.vstack([start, start + step]))
        rows = np.flatnonzero(valid.reshape(2, -1).all(axis=0))
        ends = [Probes.at(manifold, points[rows + offset]) for offset in (0, len(box))]
        length, beyond = _measured(manifold, *ends)
        near = beyond < BOW * length + 0.1
        done = near & ((length < LONGEST) | (halving == MOST_HALVINGS))
        first, last = first + ends[0][done], last + ends[1][done]
        if not len(rows := rows[near & ~done]):
            break
        box, step = np.tile(box[rows], 2), np.tile(step[rows] / 2, (2, 1))
        start = np.vstack([start[rows], start[rows] + step[: len(rows)]])
    return [first, last]


def _edges(manifold: Manifold) -> tuple[Ints, Floats, Floats]:
    """The box of each that reaches the tile's chirp masses, and its ends' unit coordinates."""
    domain, found = manifold.domain, []
    for box, masses in chirp_mass_ranges(manifold).items():
        first, second = domain.cross_edges(box)
        for side in domain.sides(box):
            found.append((box, masses[0], *side, masses[1], *side))
            others = second[(first == side).all(axis=1)]
            for mass, other in product({0.0, 1.0} & set(masses), others):
                found.append((box, mass, *side, mass, *other))
    table = np.reshape(found, (-1, 1 + 2 * domain.axes))
    return table[:, 0].astype(int), table[:, 1 : 1 + domain.axes], table[:, 1 + domain.axes :]


def _measured(manifold: Manifold, first: Probes, last: Probes) -> tuple[Floats, Floats]:
    """Each part's length, and how far the box between its ends lies outside the tile."""
    a, b = (manifold.generator.located(each.waveforms) for each in (first, last))
    radius, tile = manifold.radius * np.minimum(a.radians, b.radians), manifold.tile
    low, high = np.minimum(a.values, b.values), np.maximum(a.values, b.values)
    beyond = np.maximum(tile.low - high, low - tile.high) / radius
    return np.linalg.norm((high - low) / radius, axis=1), beyond.max(axis=1)
