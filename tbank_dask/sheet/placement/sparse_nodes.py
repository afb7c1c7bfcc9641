"""Half the nodes, for a strip whose matches they measure almost as well."""

from dataclasses import replace

import numpy as np

from tbank_dask.arrays import Floats
from tbank_dask.sheet.holes import probes
from tbank_dask.sheet.matching.overlap import quick_matches, work_for
from tbank_dask.sheet.waveforms.generator import Generator
from tbank_dask.sheet.waveforms.manifold import Manifold
from tbank_dask.sheet.waveforms.nodes import Nodes

PAIRS, LEAST_PAIRS = 400, 100
MOST_ERROR = 0.01  # of a depth; the strip aims lower by as much, which costs templates
MOST_SHIFT = 1.0  # radii of effective chirp time. A phase that is wrongly unwrapped shifts it more


def thinned(manifold: Manifold, nodes: Nodes, rng: np.random.Generator) -> tuple[Manifold, float]:
    """`manifold` on these `nodes`, and the most by which they underrate a depth; or itself, and 0.

    The strip is widened by as much as they shift a chirp time, so that it loses no binary.
    """
    cloud = probes.corners(manifold, rng) + probes.scatter(manifold, rng, PAIRS)
    if len(cloud) < LEAST_PAIRS:
        return manifold, 0.0
    cloud = cloud[rng.permutation(len(cloud))[:PAIRS]]
    sparse = replace(manifold.source, nodes=nodes)
    pairs = _pairs(manifold, cloud, rng)
    (depth, time, radian), (rough, moved, _) = (
        _measured(source, *pairs, manifold.limit) for source in (manifold.source, sparse)
    )
    error, shift = (depth - rough)[(depth > 0.5) & (depth < 1.5)], np.abs(moved - time)
    if (
        len(error) < LEAST_PAIRS
        or error.max() > MOST_ERROR
        or (shift > MOST_SHIFT * radian * manifold.radius).any()
    ):
        return manifold, 0.0
    strip = manifold.strip[0] - shift.max(), manifold.strip[1] + shift.max()
    return replace(manifold, source=sparse, strip=strip), float(error.max(initial=0))


def _pairs(
    manifold: Manifold, cloud: probes.Probes, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The parameters of each probe, and of a binary up to about a radius away."""
    movers, rows = manifold.movers(cloud.box, cloud.coordinates), np.arange(len(cloud))
    first, steps = manifold.parameters(movers, rows), rng.normal(size=(len(rows), 4))
    movers.shift(1.3 * steps / np.linalg.norm(steps, axis=1, keepdims=True))
    manifold.refresh(movers, rows, exact=True)
    return first, manifold.parameters(movers, rows)


def _measured(
    source: Generator, first: Floats, second: Floats, limit: float
) -> tuple[Floats, Floats, Floats]:
    """Each pair's depth, and the `chirp_times` of its first."""
    waveforms, rows = source.waveforms(first), np.arange(len(first))[:, None]
    match = quick_matches(
        waveforms, source.waveforms(second), rows, source.nodes.grid, work_for(waveforms)
    )
    time, radian = source.chirp_times(waveforms).T
    return (1 - match[:, 0]) / limit, time, radian
