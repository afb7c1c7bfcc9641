"""Probes for the parts of a tile that its survey has missed. Lengths are in radii.

Where a face of the region meets a side of the tile at a slant, the part between them is long and
thin, and few random lines cross it. Without a probe it gets no template, and no scan.
"""

import numpy as np

from tbank_dask.sheet.holes.probes import Probes, scattered
from tbank_dask.sheet.matching.chart import Chart, one_each
from tbank_dask.sheet.matching.neighbours import least_mismatches
from tbank_dask.sheet.placement.survey import CELL
from tbank_dask.sheet.waveforms.manifold import Manifold
from tbank_dask.sheet.waveforms.waveform import shapes

FIRST_CELL, FIRST_JUMPS = 1.5, 2  # the first jumps are from one probe in each cell of a chart
JUMPS, LINES = 6, 6  # from each new probe
GAP = 1.0  # a probe is new if it is this far from all others
MOST_ROUNDS = 12


def with_gaps_filled(manifold: Manifold, probes: Probes, rng: np.random.Generator) -> Probes:
    """Each round draws round the new probes of the last, until it finds none."""
    chart = Chart(manifold.generator.nodes, shapes(probes.waveforms).mean(axis=0))

    def spread(among: Probes, cell: float) -> Probes:
        places = chart.of_waveforms(among.waveforms) / manifold.radius
        return among[one_each(np.floor(places / cell))]

    drawn = _jumps(manifold, spread(probes, FIRST_CELL), FIRST_JUMPS, rng)
    for _ in range(MOST_ROUNDS):
        new = drawn[least_mismatches(manifold, drawn.waveforms, probes.waveforms) > GAP**2]
        if not len(new):
            break
        new = spread(new, CELL)
        probes += new
        drawn = _jumps(manifold, new, JUMPS, rng)
        drawn += scattered(manifold, rng, LINES * len(new), new.points, length=0)
    return probes


def _jumps(manifold: Manifold, origins: Probes, each: int, rng: np.random.Generator) -> Probes:
    """Random steps of about a radius along each axis. They slide along faces and sides."""
    moving = manifold.linearise(origins.points)[np.arange(len(origins)).repeat(each)]
    moving.shift(rng.normal(size=(len(moving), moving.axes)), trusted=False)
    points, valid = manifold.domain.nearest_inside(moving.points())
    return Probes.in_tile(manifold, points[valid])
