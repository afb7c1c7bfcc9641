"""Half the nodes, for a tile whose matches they measure almost as well."""

from dataclasses import replace

import numpy as np

from tbank_dask.arrays import Floats
from tbank_dask.physics.binaries import Binaries
from tbank_dask.sheet.holes.probes import Probes, on_edges, scattered
from tbank_dask.sheet.holes.training import rough_fits, with_rough_surrogate, with_surrogate
from tbank_dask.sheet.matching.overlap import quick_matches
from tbank_dask.sheet.placement.fine_check import greatest_underrating
from tbank_dask.sheet.tiling import Located
from tbank_dask.sheet.waveforms.manifold import Manifold
from tbank_dask.sheet.waveforms.nodes import Nodes

PAIRS, LEAST_PAIRS, LEAST_PROBES = 400, 100, 40  # few lines cross a narrow tile, so probes repeat
MOST_ERROR = 0.01  # of a scaled mismatch; the tile aims lower by as much, which costs templates
MOST_SHIFT = 1.0  # radii, of a coefficient. A phase that is wrongly unwrapped shifts it more


def thinned(manifold: Manifold, nodes: Nodes, rng: np.random.Generator) -> tuple[Manifold, float]:
    """`manifold` on these `nodes`, and the most by which they underrate a mismatch; or itself, 0.

    Either has its surrogate. The tile is widened by as much as the nodes shift a coefficient, so
    that it loses no binary.
    """
    sparse = replace(manifold, generator=replace(manifold.generator, nodes=nodes))
    guide = with_rough_surrogate(sparse, fits := rough_fits(sparse, rng))
    guide = guide if len(guide.surrogate) == len(fits) else manifold
    probes = on_edges(guide, rng) + scattered(guide, rng, PAIRS)
    if len(probes) < LEAST_PROBES:
        return with_surrogate(manifold, rng), 0.0
    pairs = _pairs(guide, probes[np.resize(rng.permutation(len(probes)), PAIRS)], rng)
    (mismatch, found), (rough, moved) = (_measured(each, *pairs) for each in (manifold, sparse))
    error, count = greatest_underrating(rough, mismatch)
    shift = np.abs(moved.values - found.values) * np.isfinite(manifold.tile).any(axis=0)
    too_far = shift > MOST_SHIFT * manifold.radius * found.radians
    if count < LEAST_PAIRS or error > MOST_ERROR or too_far.any():
        return with_surrogate(manifold, rng), 0.0
    sparse = replace(sparse, tile=manifold.tile.grown(shift.max(axis=0)))
    return with_surrogate(sparse, rng, fits), error


def _pairs(
    manifold: Manifold, probes: Probes, rng: np.random.Generator
) -> tuple[Binaries, Binaries]:
    """Each probe's binary, and one up to about a radius away."""
    moving = manifold.linearise(probes.points)
    first, steps = manifold.binaries(moving), rng.normal(size=(len(moving), moving.axes))
    moving.shift(1.3 * steps / np.linalg.norm(steps, axis=1, keepdims=True))
    return first, manifold.domain.binaries(manifold.domain.clipped(moving.points()))


def _measured(manifold: Manifold, first: Binaries, second: Binaries) -> tuple[Floats, Located]:
    """Each pair's scaled mismatch, and the coefficients of its first."""
    waveforms, others = map(manifold.generator.waveforms, (first, second))
    match = quick_matches(waveforms, others, np.arange(len(first))[:, None], manifold.work)
    return (1 - match[:, 0]) / manifold.max_mismatch, manifold.generator.located(waveforms)
