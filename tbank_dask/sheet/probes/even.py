"""Probes that are nearly even over one tile of the sheet. Lengths are in radii."""

import numpy as np

from tbank_dask.sheet.manifold.manifold import Manifold
from tbank_dask.sheet.matching.chart import Chart, one_each
from tbank_dask.sheet.probes.faces import Faces
from tbank_dask.sheet.probes.probes import Probes, scattered
from tbank_dask.sheet.waveforms.waveform import shapes

CELL, FINE_CELL = 0.9, 0.2
PROBES_PER_CELL = 3
LEAST_PROBES = 600


def even_probes(manifold: Manifold, faces: Faces, rng: np.random.Generator) -> Probes:
    """Each round draws round one probe in each cell of a chart.

    The first probes include the faces. Where a face meets a side of the tile at a slant, the part
    between them is long and thin, and few random lines cross it.
    """
    probes = faces.probes(manifold, CELL, rng) + scattered(manifold, rng, LEAST_PROBES)
    if not len(probes):
        return probes
    time, radius = manifold.chirp_times(probes.waveforms)
    length = float(np.ptp(time) / np.median(radius))
    chart, drawn = Chart(manifold.generator.nodes, shapes(probes.waveforms).mean(axis=0)), 0
    places = chart.of_waveforms(probes.waveforms) / manifold.radius
    centre = np.median(places, axis=0) - CELL / 2  # a thin direction then lies within one cell
    places -= centre
    while True:
        parents = one_each(np.floor(places / CELL))
        wanted = max(PROBES_PER_CELL * len(parents), LEAST_PROBES)
        count = min(wanted - drawn, 2 * len(parents) + LEAST_PROBES)
        if count <= 0.1 * drawn:
            return probes[one_each(np.floor(places / FINE_CELL))]
        more = scattered(manifold, rng, count, probes.points[parents], length)
        drawn += count
        if len(more):
            found = chart.of_waveforms(more.waveforms) / manifold.radius - centre
            places, probes = np.vstack([places, found]), probes + more
