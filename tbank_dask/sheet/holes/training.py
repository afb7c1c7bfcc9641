"""Fitting a manifold's surrogate to the model's own waveforms in its tile.

A rough fit, to binaries over all of each box at the tile's chirp masses, finds binaries in the
tile without calls to the model. A close fit to those then serves round them, and the rough one
elsewhere.
"""

from dataclasses import replace

import numpy as np

from tbank_dask.arrays import Floats
from tbank_dask.sheet.holes.probes import Probes, chirp_mass_ranges, on_edges, scattered
from tbank_dask.sheet.space.populations import snapped
from tbank_dask.sheet.waveforms.manifold import Manifold
from tbank_dask.sheet.waveforms.surrogate import Patch, fitted_patch

AROUND, INSIDE, LEAST_INSIDE = 150, 600, 30  # binaries in each box
FROM_EACH = 30  # of the first binaries found in the tile, so that a box barely in it costs little
AROUND_WEIGHT = 0.01  # in the end they only keep the close fit in check between the tile's binaries
MARGIN = 0.2  # of the range of chirp mass
ROUGH_ENOUGH, FINE_ENOUGH = 0.1, 0.001  # radii; no more terms are sought
MOST_ERROR = 0.7  # radii; a worse surrogate is of no use


def with_rough_surrogate(manifold: Manifold, rng: np.random.Generator) -> Manifold:
    """Good enough to show the tile's shape."""
    patches = _rough(manifold, _around(manifold, rng))
    usable = tuple(patch for patch in patches if patch.error < MOST_ERROR)
    return replace(manifold, surrogate=usable, tolerance=np.inf)


def with_surrogate(manifold: Manifold, rng: np.random.Generator) -> Manifold:
    around = _around(manifold, rng)
    patches = _rough(manifold, around)
    rough = replace(manifold, surrogate=tuple(patches), tolerance=np.inf)
    first = on_edges(rough, rng) + scattered(rough, rng, INSIDE // 2, length=0)
    close = []
    for patch, outer in zip(patches, around, strict=True):
        drawn = first[patch.holds(first.points)]
        if len(drawn):
            more = min(INSIDE - min(len(drawn), INSIDE // 2), FROM_EACH * len(drawn))
            drawn += scattered(rough, rng, more, drawn.points, length=0)
        rows = rng.permutation(np.flatnonzero(patch.holds(drawn.points)))[:INSIDE]
        if len(rows) >= LEAST_INSIDE:
            both = Probes.at(manifold, drawn.points[rows]) + outer
            weight = np.where(np.arange(len(both)) < len(rows), 1, AROUND_WEIGHT)
            close.append(_fitted(manifold, both, weight, FINE_ENOUGH))
    return replace(manifold, surrogate=tuple(p for p in close + patches if p.error < MOST_ERROR))


def _around(manifold: Manifold, rng: np.random.Generator) -> list[Probes]:
    """For each box that the tile's chirp times reach."""
    domain, found = manifold.domain, []
    for box, (low, high) in chirp_mass_ranges(manifold).items():
        unit = snapped(rng, rng.random((AROUND, domain.axes)), 0.3)
        unit[:, 0] = low + (high - low) * ((1 + 2 * MARGIN) * unit[:, 0] - MARGIN)
        points, valid = domain.inside(np.full(AROUND, box), unit.clip(0, 1), rng)
        if valid.sum() >= LEAST_INSIDE:
            found.append(Probes.at(manifold, points[valid]))
    return found


def _rough(manifold: Manifold, around: list[Probes]) -> list[Patch]:
    return [_fitted(manifold, each, np.ones(len(each)), ROUGH_ENOUGH) for each in around]


def _fitted(manifold: Manifold, probes: Probes, weight: Floats, goal: float) -> Patch:
    samples = probes.points, probes.waveforms, weight
    return fitted_patch(manifold.domain, manifold.generator.nodes, *samples, manifold.radius, goal)
