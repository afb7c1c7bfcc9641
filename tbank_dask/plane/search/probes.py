"""A search for holes that assumes nothing of the cells' shapes: sample, then walk downhill.

Vertices are the worst points only while contours are convex. They are not where the space folds,
or where an ISCO cutoff sweeps over a feature of the noise curve and leaves a valley inside a cell.
"""

import numpy as np

from tbank_dask.numerics.arrays import Bools, Floats, Ints
from tbank_dask.plane.metric import Chart
from tbank_dask.plane.problem import Problem
from tbank_dask.plane.search.neighbours import Neighbours

PROBE_SEED = 2005
PROBES, PROBES_PER_ROUGH_CELL = 3000, 80  # in a slab
ISCO_PROBES_PER_TEMPLATE, MOST_ISCO_PROBES = 20, 17_000
OVERHANG = 0.1  # probes drawn this share of the width outside the region land on its border
CELL_PROBES, CELL_RADIUS = 96, 1.6
PROMISING = 0.12  # of the mismatch; a probe that clears the minimal match by more is left
MOST_WALKS = 300
WALK_PROBES = 14
WALK_RADII = (0.35, 0.25, 0.16, 0.1, 0.05, 0.025)


def _disc(count: int, radius: float, turn: int = 0) -> Floats:
    """A sunflower of evenly spread points."""
    number = np.arange(count)
    angle = number * np.pi * (3 - 5**0.5) + turn
    reach = radius * np.sqrt((number + 0.5) / count)
    return reach[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def around(problem: Problem, centres: Floats, pattern: Floats) -> Floats:
    """Shape (centres, pattern, 2): the pattern in each centre's chart, kept in the region."""
    chart = Chart(problem.space, centres)
    return problem.region.clip(chart.from_plane(np.tile(pattern, (len(centres), 1, 1))))


class Probes:
    """Fixed points from `low` to `high` in tau0; the more `cells` are `rough`, the more of them."""

    def __init__(self, problem: Problem, low: float, high: float, cells: int, rough: int) -> None:
        self.problem, region = problem, problem.region
        count = PROBES + PROBES_PER_ROUGH_CELL * rough
        if problem.space.isco:
            count += min(ISCO_PROBES_PER_TEMPLATE * cells, MOST_ISCO_PROBES)
        start, stop = region.along(np.array([low, high]))
        along, across = np.random.default_rng(PROBE_SEED).random((2, count))
        across = np.clip(across * (1 + 2 * OVERHANG) - OVERHANG, 0, 1)
        self._points = region.at(start + along * (stop - start), across)
        self._owner = np.full(count, -1)

    def lowest(self, bank: Neighbours, active: Bools, rough: Ints, hints: Floats) -> Floats:
        """Low points in `active` cells, and near `hints`. The `rough` cells are probed densely."""
        space = self.problem.space
        stale = np.flatnonzero((self._owner < 0) | active[self._owner])
        dense = around(self.problem, bank.templates.points[rough], _disc(CELL_PROBES, CELL_RADIUS))
        points = np.concatenate([self._points[stale], dense.reshape(-1, 2), hints])
        match, owner = bank.best(space.waves(points))
        self._owner[stale] = owner[: len(stale)]

        order = match.argsort(kind="stable")
        order = order[match[order] < space.min_match + PROMISING * space.mismatch]
        one_a_cell = order[np.sort(np.unique(owner[order], return_index=True)[1])]
        walked, rest = np.split(one_a_cell, [MOST_WALKS])
        return np.concatenate([self._walk(bank, points[walked], match[walked]), points[rest]])

    def _walk(self, bank: Neighbours, points: Floats, match: Floats) -> Floats:
        rows = np.arange(len(points))
        for turn, radius in enumerate(WALK_RADII if len(points) else ()):
            cloud = around(self.problem, points, _disc(WALK_PROBES, radius, turn))
            found = bank.best(bank.space.waves(cloud.reshape(-1, 2)))[0].reshape(len(points), -1)
            pick = rows, found.argmin(axis=1)
            points = np.where((found[pick] < match)[:, None], cloud[pick], points)
            match = np.minimum(match, found[pick])
        return points
