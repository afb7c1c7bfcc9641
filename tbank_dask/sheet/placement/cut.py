"""Where a zone is cut into tiles. A cut costs about half a layer of templates along it."""

from typing import NamedTuple

import numpy as np

from tbank_dask.numerics.arrays import Floats
from tbank_dask.numerics.runner import Runner
from tbank_dask.sheet.placement.size_estimate import POINTS_PER_TASK, Density, density
from tbank_dask.sheet.problem import Problem
from tbank_dask.sheet.tiling import WHOLE, Located, Tile, halved, tile_count

TEMPLATES_PER_POINT = 8  # of the size estimate
TILE_COST = 5000  # as the size estimate counts it: several seconds


class Cut(NamedTuple):
    """Each tile with a radius in each of its coefficients, and the part of it that points fill."""

    tiles: list[Tile]
    radii: Floats
    filled: list[Tile]
    costs: Floats
    templates: float  # expected in all
    area: float


def cut_into_tiles(problem: Problem, first: Density, runner: Runner) -> Cut:
    tasks = int(first.templates.mean() / (TEMPLATES_PER_POINT * POINTS_PER_TASK))
    more = runner.map("sizing", density, problem, range(1, 1 + tasks))
    found = Density(*map(np.concatenate, zip(first, *more, strict=True)))
    points, cost = Located(found.values, found.radians), found.cost / len(found.cost)
    parts = halved(WHOLE, np.arange(len(cost)), points, cost, tile_count(cost.sum(), TILE_COST))
    radius = np.sqrt(2 * problem.max_mismatch)
    return Cut(
        tiles=[tile for tile, _ in parts],
        radii=radius * np.array([np.median(points.radians[rows], axis=0) for _, rows in parts]),
        filled=[Tile(*np.quantile(points.values[rows], (0, 1), axis=0)) for _, rows in parts],
        costs=np.array([cost[rows].sum() for _, rows in parts]),
        templates=float(found.templates.mean()),
        area=float(found.area.mean()),
    )
