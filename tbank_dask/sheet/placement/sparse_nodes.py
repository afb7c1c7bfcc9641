"""Half the nodes, for a strip whose matches they measure almost as well."""

from dataclasses import replace

import numpy as np

from tbank_dask.arrays import Floats
from tbank_dask.physics.binaries import Binaries
from tbank_dask.sheet.holes.probes import Probes, on_edges, scattered
from tbank_dask.sheet.matching.overlap import quick_matches
from tbank_dask.sheet.placement.fine_check import greatest_underrating
from tbank_dask.sheet.waveforms.manifold import Manifold
from tbank_dask.sheet.waveforms.nodes import Nodes
from tbank_dask.sheet.waveforms.regeneration import regenerate

PAIRS, LEAST_PAIRS = 400, 100
MOST_ERROR = 0.01  # of a scaled mismatch; the strip aims lower by as much, which costs templates
MOST_SHIFT = 1.0  # radii of effective chirp time. A phase that is wrongly unwrapped shifts it more


def thinned(manifold: Manifold, nodes: Nodes, rng: np.random.Generator) -> tuple[Manifold, float]:
    """`manifold` on these `nodes`, and the most by which they underrate a mismatch; or itself, 0.

    The strip is widened by as much as they shift a chirp time, so that it loses no binary.
    """
    probes = on_edges(manifold, rng) + scattered(manifold, rng, PAIRS)
    if len(probes) < LEAST_PAIRS:
        return manifold, 0.0
    pairs = _pairs(manifold, probes[rng.permutation(len(probes))[:PAIRS]], rng)
    sparse = replace(manifold, generator=replace(manifold.generator, nodes=nodes))
    (mismatch, time, radius), (rough, moved, _) = (_measured(m, *pairs) for m in (manifold, sparse))
    (error, count), shift = greatest_underrating(rough, mismatch), np.abs(moved - time)
    if count < LEAST_PAIRS or error > MOST_ERROR or (shift > MOST_SHIFT * radius).any():
        return manifold, 0.0
    strip = manifold.strip[0] - shift.max(), manifold.strip[1] + shift.max()
    return replace(sparse, strip=strip), error


def _pairs(
    manifold: Manifold, probes: Probes, rng: np.random.Generator
) -> tuple[Binaries, Binaries]:
    """Each probe's binary, and one up to about a radius away."""
    moving = manifold.linearise(probes.points)
    first, steps = manifold.binaries(moving), rng.normal(size=(len(moving), moving.axes))
    moving.shift(1.3 * steps / np.linalg.norm(steps, axis=1, keepdims=True))
    regenerate(manifold, moving, np.arange(len(moving)), exact=True)
    return first, manifold.binaries(moving)


def _measured(
    manifold: Manifold, first: Binaries, second: Binaries
) -> tuple[Floats, Floats, Floats]:
    """Each pair's scaled mismatch, and the `chirp_times` of its first."""
    waveforms, others = map(manifold.generator.waveforms, (first, second))
    match = quick_matches(waveforms, others, np.arange(len(first))[:, None], manifold.work)
    return (1 - match[:, 0]) / manifold.max_mismatch, *manifold.chirp_times(waveforms)
