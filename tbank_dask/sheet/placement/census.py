"""Where a large zone's templates will lie, from the cells of a chart that its waveforms fill.

The size estimate is right on the whole, but can be wrong by three times in one tile: it counts
twice where the sheet folds over itself, and has few points where the sheet is stretched.
"""

from typing import NamedTuple

import numpy as np

from tbank_dask.arrays import Floats
from tbank_dask.physics.binaries import Binaries
from tbank_dask.sheet.holes.training import rough_fits, with_rough_surrogate
from tbank_dask.sheet.matching.chart import Chart, one_each
from tbank_dask.sheet.placement.size_estimate import SPACING
from tbank_dask.sheet.placement.survey import survey
from tbank_dask.sheet.problem import Problem
from tbank_dask.sheet.streams import stream
from tbank_dask.sheet.tiling import DIRECTIONS, Tile
from tbank_dask.sheet.waveforms.manifold import Manifold
from tbank_dask.sheet.waveforms.waveform import shapes

CELLS_PER_POINT = 8
LAYER_COST = 0.5  # the time for a cell grows as this power of the layers round it
# Past this total mass it grows by so many times more. The merger then makes the sheet thicker than
# a chart shows, and no surrogate fits it. Spins along the orbit prolong the merger.
HEAVY_MASS, HEAVY_COST = 12.0, 12.0
SPIN_RATE, SPIN_RANGE = 1.75, (-1.0, 0.55)  # the cost is exponential in the effective spin
NEUTRAL_SPIN = -0.45
# Past this total mass a tile may take thrice the time counted, so it is cut this much smaller.
UNSURE_MASS, UNSURE_COST = 26.0, 2.3


class Part(NamedTuple):
    number: int
    tile: Tile
    expected: float  # templates


class Census(NamedTuple):
    """Points, `Located`, each with the templates that it stands for, and their time.

    That is in units of one cell of a thin sheet, about 2 ms, and is raised where it is unsure.
    """

    values: Floats
    radians: Floats
    templates: Floats
    cost: Floats


def census(problem: Problem, part: Part) -> Census:
    manifold = Manifold(problem.domain, problem.placing, problem.max_mismatch, part.tile)
    rng = stream("census", part.number)
    manifold = with_rough_surrogate(manifold, rough_fits(manifold, rng))
    probes = survey(manifold, rng, part.expected)
    if not len(probes):
        return Census(*np.empty((2, 0, DIRECTIONS)), *np.empty((2, 0)))
    chart = Chart(manifold.generator.nodes, shapes(probes.waveforms).mean(axis=0))
    places = chart.of_waveforms(probes.waveforms) / (SPACING * manifold.radius)
    places = np.rint(places - np.median(places, axis=0))
    rows = one_each(places)
    _, column, layers = np.unique(places[rows, :2], axis=0, return_inverse=True, return_counts=True)
    chosen = rng.permutation(len(rows))[: 1 + len(rows) // CELLS_PER_POINT]
    points, cells = probes[rows[chosen]], len(rows) / len(chosen)
    cost = _merger_cost(problem.domain.binaries(points.points))
    cost *= cells * layers[column.ravel()[chosen]] ** LAYER_COST
    templates = np.full(len(chosen), part.expected / len(chosen))
    return Census(*manifold.generator.located(points.waveforms), templates, cost)


def _merger_cost(binaries: Binaries) -> Floats:
    mass = binaries.mass1 + binaries.mass2
    spin = (binaries.mass1 * binaries.spin1z + binaries.mass2 * binaries.spin2z) / mass
    heavy = 1 / (1 + (HEAVY_MASS / mass) ** 2)
    longer = np.exp(heavy * SPIN_RATE * (spin.clip(*SPIN_RANGE) - NEUTRAL_SPIN))
    unsure = 1 + (UNSURE_COST - 1) / (1 + (UNSURE_MASS / mass) ** 6)
    return np.asarray((1 + HEAVY_COST * heavy * longer) * unsure)
