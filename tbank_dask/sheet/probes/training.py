"""Fitting a manifold's surrogate to the model's own waveforms in its tile.

A rough fit, to binaries over all of each box at the tile's chirp masses, finds binaries in the
tile without calls to the model. A close fit to those then serves round them, and the rough one
elsewhere.
"""

from dataclasses import replace

import numpy as np

from tbank_dask.numerics.arrays import Floats
from tbank_dask.sheet.manifold.manifold import Manifold
from tbank_dask.sheet.manifold.surrogate import Patch, fitted_patch
from tbank_dask.sheet.probes.probes import ON_LIMIT, Probes, chirp_mass_ranges, scattered
from tbank_dask.sheet.space.populations import snapped

AROUND, INSIDE, LEAST_INSIDE = 150, 600, 30  # binaries in each box
MORE_AROUND, GUIDING = 450, 0.2  # so many more, where the rough fit errs by more radii than this
FROM_EACH = 30  # of the first binaries found in the tile, so that a box barely in it costs little
AROUND_WEIGHT = 0.01  # in the end they only keep the close fit in check between the tile's binaries
MARGIN = 0.2  # of the range of chirp mass
ROUGH_ENOUGH, FINE_ENOUGH = 0.1, 0.001  # radii; no more terms are sought
# A basis is wild if a step of one radius along it goes under this share of the model's own way.
SLOPES_TRIED, SHORTEST_STEP, MOST_WILD = 20, 0.3, 0.25
MOST_ERROR = 0.7  # radii; a worse surrogate is of no use


def with_surrogate(manifold: Manifold, rng: np.random.Generator) -> Manifold:
    fits = []
    for box, masses in chirp_mass_ranges(manifold).items():
        around = _around(manifold, box, masses, AROUND, rng)
        if len(around) >= LEAST_INSIDE:
            patch = _fitted(manifold, around, np.ones(len(around)), ROUGH_ENOUGH)
            if patch.error > GUIDING:
                more = around + _around(manifold, box, masses, MORE_AROUND, rng)
                patch = _fitted(manifold, more, np.ones(len(more)), ROUGH_ENOUGH)
            fits.append((patch, around))
    patches = [patch for patch, _ in fits]
    rough = replace(manifold, surrogate=tuple(patches), tolerance=np.inf)
    first, close = scattered(rough, rng, INSIDE // 2, length=0), []
    for patch, outer in fits:
        drawn = first[patch.holds(first.points)]
        if len(drawn):
            more_inside = min(INSIDE - min(len(drawn), INSIDE // 2), FROM_EACH * len(drawn))
            drawn += scattered(rough, rng, more_inside, drawn.points, length=0)
        rows = rng.permutation(np.flatnonzero(patch.holds(drawn.points)))[:INSIDE]
        if len(rows) >= LEAST_INSIDE:
            both = Probes.at(manifold, drawn.points[rows]) + outer
            weight = np.where(np.arange(len(both)) < len(rows), 1, AROUND_WEIGHT)
            close.append(_fitted(manifold, both, weight, FINE_ENOUGH))
    return replace(manifold, surrogate=tuple(p for p in close + patches if p.error < MOST_ERROR))


def _around(
    manifold: Manifold, box: int, masses: tuple[float, float], count: int, rng: np.random.Generator
) -> Probes:
    """Over all of a box, at about these unit chirp masses."""
    unit = snapped(rng, rng.random((count, manifold.domain.axes)), ON_LIMIT)
    unit[:, 0] = masses[0] + (masses[1] - masses[0]) * ((1 + 2 * MARGIN) * unit[:, 0] - MARGIN)
    points, valid = manifold.domain.inside(np.full(count, box), unit.clip(0, 1), rng)
    return Probes.at(manifold, points[valid])


def _fitted(manifold: Manifold, probes: Probes, weight: Floats, goal: float) -> Patch:
    """Values that fit do not show that the slopes do, as across a thin layer of the region."""
    samples = probes.points, probes.waveforms, weight
    patch = fitted_patch(manifold.domain, manifold.generator.nodes, *samples, manifold.radius, goal)
    points = probes.points[:SLOPES_TRIED]
    guided = replace(manifold, surrogate=(patch._replace(error=0.0),))
    own, true = (
        np.diagonal(each.linearise(points).tangents["travel"], axis1=1, axis2=2)
        for each in (guided, manifold)
    )
    wild = (own < SHORTEST_STEP * true).any(axis=1).mean() > MOST_WILD
    return patch._replace(error=max(patch.error, MOST_ERROR)) if wild else patch
