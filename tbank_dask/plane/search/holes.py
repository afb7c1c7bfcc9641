"""The deepest holes of a bank, found and measured with exact matches, a slab to a task."""

from typing import NamedTuple

import numpy as np

from tbank_dask.numerics.arrays import Bools, Floats, Ints
from tbank_dask.numerics.runner import Runner
from tbank_dask.plane.problem import Problem
from tbank_dask.plane.search.crossings import BorderWalk
from tbank_dask.plane.search.neighbours import Neighbours
from tbank_dask.plane.search.probes import Probes
from tbank_dask.plane.search.ridges import follow, open_ridges
from tbank_dask.plane.search.slabs import even_bounds, halos
from tbank_dask.plane.search.vertices import Lows, settle, voronoi

TEMPLATES_PER_TASK = 4500
CLOSING_ROUNDS = 4  # a vertex at the end of an open ridge may have open ridges of its own
# Of the mismatch. The deepest point of a gap between two templates is not quite its middle.
NARROW, NARROW_WITH_ISCO = 0.01, 0.04
NEAR_LOW = 2.0  # times the mismatch
RECORDED = 200  # lows above the minimal match that are kept for the record
SAME_MATCH = 2e-3  # of the mismatch; a vertex's fitting factor agrees with it to this


class Deepest(NamedTuple):
    """Points and their fitting factors, worst first."""

    points: Floats
    match: Floats


class HoleSearch:
    """The lows of a slab. After a change to some templates, only theirs are found again.

    A `thorough` search also looks for holes that are neither vertices nor on the border.
    """

    def __init__(
        self, problem: Problem, low: float, high: float, templates: int, *, thorough: bool
    ) -> None:
        self.problem, self.low, self.high = problem, low, high
        self._walk = BorderWalk(problem, low, high, templates)
        self._thorough = thorough
        self._probes: Probes | None = None
        self.lows = Lows.single(np.empty((0, 2)), np.empty(0), np.empty(0, dtype=int))

    def owns(self, points: Floats) -> Bools:
        return (points[:, 0] >= self.low) & (points[:, 0] < self.high)

    def update(self, bank: Neighbours, active: Bools, alive: Bools) -> None:
        """Replace the lows of `active` templates, which must include all that changed."""
        space, region = self.problem.space, self.problem.region
        stale = active[self.lows.templates].any(axis=1)
        watched = active.copy()
        watched[self.lows.templates[stale]] = True
        self.lows = Lows.join(self.lows[~stale], self._walk.lows(bank, active))

        starts, triples, midpoints, pairs = voronoi(bank, region, np.flatnonzero(active & alive))
        # Two concave contours can leave a gap at the middle of their side.
        match = bank.matches(space.waves(midpoints), pairs).mean(axis=1)
        margin = NARROW_WITH_ISCO if space.isco else NARROW
        narrow = midpoints[match < space.safe_match + margin * space.mismatch]
        loose = [narrow, self._close(bank, starts, triples, watched)]
        if self._thorough:
            rough = self._rough(watched)
            if self._probes is None:
                cells = int(active.sum())
                self._probes = Probes(self.problem, self.low, self.high, cells, len(rough))
            found = self._probes.lowest(bank, active, rough, region.clip(narrow))
            loose.append(found[self.owns(found)])

        points = np.concatenate(loose)
        points = points[region.contains(points)]
        singles = Lows.single(points, *bank.best(space.waves(points)))
        self.lows = Lows.join(self.lows, singles[singles.match < space.safe_match])

    def _rough(self, among: Bools) -> Ints:
        """Templates whose cells the lows do not enclose, and so do not vouch for."""
        numbers = np.unique(open_ridges(self.lows, among)[1])
        return numbers[among[numbers]]

    def _close(self, bank: Neighbours, starts: Floats, triples: Ints, watched: Bools) -> Floats:
        """Record these vertices and those that their open ridges lead to; give points in doubt."""
        loose, followed = [], 0
        for _ in range(CLOSING_ROUNDS):
            vertices, doubtful = self._vertices(bank, starts, triples)
            self.lows = Lows.join(self.lows, vertices)
            loose.append(doubtful)
            low, pairs = open_ridges(self.lows, watched)
            fresh, followed = low >= followed, len(self.lows)
            if not fresh.any():
                break
            starts, triples, uncovered = follow(bank, self.lows.points[low[fresh]], pairs[fresh])
            loose.append(uncovered[self.owns(uncovered)])
        return np.concatenate(loose)

    def _vertices(self, bank: Neighbours, starts: Floats, triples: Ints) -> tuple[Lows, Floats]:
        """The vertices in the region, and points that are none but may still be uncovered."""
        space, region = self.problem.space, self.problem.region
        lows, settled = settle(bank, starts, triples)
        # Far from its own templates and outside the slab, a vertex may be past the halo too.
        near = lows.match > 1 - space.loss - NEAR_LOW * space.mismatch
        wanted = region.contains(lows.points) & (near | self.owns(lows.points))
        low = wanted & (lows.match < space.safe_match)
        true = wanted & settled
        # A fourth template may cover a vertex; then it is no vertex.
        doubted = np.flatnonzero(low & settled)
        match, _ = bank.best(space.waves(lows.points[doubted]))
        true[doubted] = match <= lows.match[doubted] + SAME_MATCH * space.mismatch
        return lows[true], lows.points[low & ~true]

    def deepest(self, bank: Neighbours) -> Deepest:
        """The lowest lows, each checked against all the templates near it."""
        space = self.problem.space
        chosen = _recorded(self.lows.match, space.min_match)
        points = self.lows.points[chosen]
        return Deepest(points, bank.best(space.waves(points))[0])


def _recorded(match: Floats, min_match: float) -> Ints:
    return match.argsort(kind="stable")[: int((match < min_match).sum()) + RECORDED]


def merge(parts: list[Deepest], min_match: float) -> Deepest:
    """One record from those of several slabs, which may each hold a low on their seam."""
    points, match = (np.concatenate(column) for column in zip(*parts, strict=True))
    distinct = np.unique(np.log(points).round(7), axis=0, return_index=True)[1]
    chosen = distinct[_recorded(match[distinct], min_match)]
    return Deepest(points[chosen], match[chosen])


def deepest_holes(problem: Problem, templates: Floats, runner: Runner) -> Deepest:
    """For any bank whose points are sorted by tau0."""
    slabs = halos(problem, templates, even_bounds(templates[:, 0], TEMPLATES_PER_TASK))
    work = [(templates[slab.window], slab.low, slab.high) for slab in slabs]
    return merge(runner.map("holes", search_slab, problem, work), problem.space.min_match)


def search_slab(problem: Problem, batch: tuple[Floats, float, float]) -> Deepest:
    points, low, high = batch
    search = HoleSearch(problem, low, high, len(points), thorough=True)
    bank = Neighbours(problem.space, problem.space.waves(points))
    search.update(bank, search.owns(points), np.ones(len(points), dtype=bool))
    return search.deepest(bank)
