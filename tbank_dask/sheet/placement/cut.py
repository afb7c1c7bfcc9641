"""Where a zone is cut into tiles. A cut costs about half a layer of templates along it."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tbank_dask.arrays import Floats, Ints
from tbank_dask.cluster.runner import Runner
from tbank_dask.physics.parameters import SPINS
from tbank_dask.sheet.placement.census import Census, Part, census
from tbank_dask.sheet.placement.size_estimate import POINTS_PER_TASK, Density, density
from tbank_dask.sheet.problem import Problem
from tbank_dask.sheet.tiling import WHOLE, Located, Tile, halved

TEMPLATES_PER_POINT = 8  # of the size estimate
LARGE = 30_000  # a smaller bank can afford more effort on its size and its last holes
LARGE_WITH_FURTHER_AXES = 100_000  # where that effort saves more
STRIPS, STRIP_TEMPLATES = 4, (150, 3000)  # of a small bank
SHORTEST = 24.0  # radii; a strip of a small bank is no shorter
# By the size estimate: the most in a tile of a small bank, and in one task of a large one's census.
MOST_TEMPLATES = 4000
TILE_COST = 6000  # the most of a large bank's tile, as its census counts


class Cut(NamedTuple):
    """Each tile with a radius in each of its coefficients, and the part of it that points fill."""

    tiles: list[Tile]
    radii: Floats
    filled: list[Tile]
    counts: Floats
    costs: Floats
    area: float
    thorough: bool


def cut_into_tiles(problem: Problem, first: Density, runner: Runner) -> Cut:
    tasks = int(first.templates.mean() / (TEMPLATES_PER_POINT * POINTS_PER_TASK))
    more = runner.map("seeds", density, problem, range(1, 1 + tasks))
    found = Density(*map(np.concatenate, zip(first, *more, strict=True)))
    count, radius = len(found.area), np.sqrt(2 * problem.max_mismatch)
    points = Census(found.values, found.radians, *[found.templates / count] * 2)
    large = LARGE_WITH_FURTHER_AXES if len(problem.domain.further) > len(SPINS) else LARGE
    if thorough := bool(points.templates.sum() < large):
        parts = _parts(_strips(found, radius), points, MOST_TEMPLATES)
    else:
        work = [
            Part(number, tile, float(points.templates[rows].sum()))
            for number, (tile, rows) in enumerate(_parts([WHOLE], points, MOST_TEMPLATES))
        ]
        counted = runner.map("seeds", census, problem, work)
        points = Census(*map(np.concatenate, zip(*counted, strict=True)))
        parts = _parts([WHOLE], points, TILE_COST)
    return Cut(
        tiles=[tile for tile, _ in parts],
        radii=radius * np.array([np.median(points.radians[rows], axis=0) for _, rows in parts]),
        filled=[Tile(*np.quantile(points.values[rows], (0, 1), axis=0)) for _, rows in parts],
        counts=np.array([points.templates[rows].sum() for _, rows in parts]),
        costs=np.array([points.cost[rows].sum() for _, rows in parts]),
        area=float(found.area.mean()),
        thorough=thorough,
    )


def _parts(strips: list[Tile], points: Census, most: float) -> list[tuple[Tile, Ints]]:
    """Tiles that cost no more than `most`, each with the rows of its points."""
    parts, located = [], Located(points.values, points.radians)
    for strip in strips:
        rows = np.flatnonzero(strip.holds(points.values))
        count = int(np.ceil(points.cost[rows].sum() / most))
        parts += halved(strip, rows, located, points.cost, count)
    return parts


def _strips(found: Density, radius: float) -> list[Tile]:
    """An even number, by count or by length, whichever gives fewer."""
    order = found.values[:, 0].argsort(kind="stable")
    time, cubes = found.values[order, 0], np.cumsum(found.cubes[order]) / len(order)
    length = np.cumsum(np.diff(time, prepend=time[0]) / (radius * found.radians[order, 0]))
    size = np.clip(cubes[-1] / STRIPS, *STRIP_TEMPLATES)
    progress = np.zeros(len(time))
    for part in np.array_split(np.arange(1, len(time)), max(len(time) // 50, 1)):
        rise = cubes[part] - cubes[part[0] - 1], length[part] - length[part[0] - 1]
        steps = min(rise[0] / size, rise[1] / SHORTEST, key=lambda each: each[-1])
        progress[part] = progress[part[0] - 1] + steps
    marks = np.linspace(0, progress[-1], max(2 * round(progress[-1] / 2), 1) + 1)
    bounds = [-np.inf, *np.interp(marks[1:-1], progress, time), np.inf]
    strips = [Tile.strip(*ends) for ends in pairwise(bounds)]
    return strips if all(strip.holds(found.values).any() for strip in strips) else [WHOLE]
