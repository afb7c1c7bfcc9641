"""A cloud of probes that is nearly even over one strip of the sheet."""

import numpy as np

from tbank_dask.sheet.holes import probes
from tbank_dask.sheet.holes.probes import Probes
from tbank_dask.sheet.matching.chart import Chart
from tbank_dask.sheet.placement.lattice import one_each
from tbank_dask.sheet.waveforms.chirp_time import shapes
from tbank_dask.sheet.waveforms.manifold import Manifold

CELL, FINE_CELL = 0.9, 0.2  # radii
PROBES_PER_CELL = 3
LEAST_PROBES = 600


def survey(manifold: Manifold, rng: np.random.Generator, expected: float) -> Probes:
    """Each round breeds from one probe in each cell of the sheet. `expected` counts templates."""
    first = max(int(2 * expected), LEAST_PROBES)
    cloud = probes.corners(manifold, rng) + probes.scatter(manifold, rng, first)
    if not len(cloud):
        return cloud
    length = probes.length_of(manifold, cloud)
    cloud += probes.corners(manifold, rng, length / 2)
    chart, drawn = Chart(manifold.source.nodes, shapes(cloud.waveforms).mean(axis=0)), 0
    places = chart.of_waves(cloud.waveforms) / manifold.radius
    centre = np.median(places, axis=0) - CELL / 2  # a thin direction then lies within one cell
    places -= centre
    while True:
        parents = one_each(np.floor(places / CELL))
        wanted = max(PROBES_PER_CELL * len(parents), LEAST_PROBES)
        count = min(wanted - drawn, 2 * len(parents) + LEAST_PROBES)
        if count <= 0.1 * drawn:
            return cloud[one_each(np.floor(places / FINE_CELL))]
        more = probes.scatter(
            manifold, rng, count, (cloud.box[parents], cloud.coordinates[parents]), length
        )
        drawn += count
        if len(more):
            places = np.vstack([places, chart.of_waves(more.waveforms) / manifold.radius - centre])
            cloud += more
