"""Close every hole: move templates where that is enough, add where not, drop what nothing needs.

Slabs are repaired side by side, each blind to the others' changes. A second pass, over slabs cut
elsewhere, searches afresh and only adds, which cannot undo a neighbour's work. Between the
two, a bank with a fixed cutoff gains what it needs to cover waveforms that end at ISCO.
Templates of the stage `KEPT` are never moved or dropped.
"""

from typing import NamedTuple

import numpy as np

from tbank_dask.numerics.arrays import Bools, Floats, Ints
from tbank_dask.numerics.runner import Runner
from tbank_dask.plane.mesh.seeds import DIRECTIONS
from tbank_dask.plane.placement.lines import Placed
from tbank_dask.plane.problem import Problem
from tbank_dask.plane.repair.isco_guard import exposed_tau0, guarded_problem, largest_patch
from tbank_dask.plane.repair.relax import relax
from tbank_dask.plane.repair.sharing import shared_sites
from tbank_dask.plane.search.holes import TEMPLATES_PER_TASK, Deepest, HoleSearch, merge
from tbank_dask.plane.search.neighbours import Neighbours
from tbank_dask.plane.search.probes import around
from tbank_dask.plane.search.slabs import even_bounds, halos
from tbank_dask.plane.search.vertices import Lows
from tbank_dask.records import KEPT, NO_LINE, REPAIR

SEAM_SHIFT = 0.05  # of a slab, so that the second pass sees the seams of the first whole
LAST_PASSES = 4  # at most, for a bank of one slab
GUARD_MARGIN = 50  # templates past the last low that an ISCO cutoff exposes
DEEP = 0.25  # a hole deeper than this share of the mismatch is past the reach of small moves
MOVING_ROUNDS = 7
ADDING_ROUNDS = 40
DROPPING_ROUNDS = 8
AFFECTED = 12  # a changed template can alter the cells of this many neighbours
# Least distance, in radii, between templates added in one round: while moves can spread the slack
# that each brings, and once they cannot.
APART_MOVING, APART_ADDING = 5.0, 1.3
APART_DROPPING = 2.5
APART_NEIGHBOURS = 48  # about the lows that a lattice has within the largest of those distances
MOST_DROPPED = 150  # in a round
CROWDED = 1.5  # radii; a template with no neighbour this near is never spare
SPARE_PATTERNS = (
    np.zeros((1, 2)),
    np.vstack([radius * DIRECTIONS[::4] for radius in np.linspace(0.12, 0.96, 8)]),
)


class Job(NamedTuple):
    """A slab's templates, with its halo."""

    placed: Placed
    low: float
    high: float
    rearrange: bool


class Repaired(NamedTuple):
    """`exposed` holds the tau0 of each hole that an ISCO cutoff would open."""

    placed: Placed
    deepest: Deepest
    exposed: Floats


def repair(problem: Problem, placed: Placed, runner: Runner) -> tuple[Placed, Deepest]:
    """The repaired bank and its deepest holes, which the caller must still check."""
    placed, _, exposed = _sweep(problem, placed, runner, rearrange=True)
    if guarded := guarded_problem(problem, len(exposed), len(placed.points)):
        count = int(np.searchsorted(placed.points[:, 0], exposed.max())) + GUARD_MARGIN
        patched = _sweep(guarded, placed, runner, rearrange=False, count=count).placed
        if len(patched.points) - len(placed.points) <= largest_patch(len(placed.points)):
            placed = patched
    for _pass in range(LAST_PASSES if len(placed.points) < TEMPLATES_PER_TASK else 1):
        before = len(placed.points)
        placed, deepest, _ = _sweep(problem, placed, runner, rearrange=False)
        if len(placed.points) == before:  # this was the very search that `deepest_holes` makes
            break
    return placed, deepest


def _sweep(
    problem: Problem, placed: Placed, runner: Runner, *, rearrange: bool, count: int | None = None
) -> Repaired:
    """One pass over the first `count` templates, or over all."""
    tau0 = placed.points[:, 0]
    end = tau0[count] if count and count < len(tau0) else np.inf
    bounds = even_bounds(tau0[tau0 < end], TEMPLATES_PER_TASK, 0 if rearrange else SEAM_SHIFT)
    slabs = halos(problem, placed.points, np.minimum(bounds, end))
    jobs = [Job(placed.take(slab.window), slab.low, slab.high, rearrange) for slab in slabs]
    parts = runner.map("repair", repair_slab, problem, jobs)
    return Repaired(
        Placed.join([*(part.placed for part in parts), placed.take(np.flatnonzero(tau0 >= end))]),
        merge([part.deepest for part in parts], problem.space.min_match),
        np.concatenate([part.exposed for part in parts]),
    )


def repair_slab(problem: Problem, job: Job) -> Repaired:
    draft = Draft(problem, job)
    if job.rearrange:
        draft.close_holes(moving=True)
    draft.close_holes(moving=False)
    if job.rearrange:
        draft.drop_unneeded()
    exposed = draft.exposed() if job.rearrange else np.empty(0)
    own = draft.placed.take(np.flatnonzero(draft.own & draft.alive))
    return Repaired(own, draft.deepest(), exposed)


class Draft:
    """A slab under repair. Templates keep their numbers; a dropped one is no longer `alive`."""

    def __init__(self, problem: Problem, job: Job) -> None:
        self.problem, self.space = problem, problem.space
        self.placed = job.placed._replace(points=job.placed.points.copy())
        self._search = HoleSearch(
            problem, job.low, job.high, len(job.placed.points), thorough=not job.rearrange
        )
        # While neighbours rearrange too, a hole on a seam is left to the slab that it lies in.
        self._own_holes_only = job.rearrange
        self.own = self._search.owns(self.placed.points)
        self.alive = np.ones(len(self.own), dtype=bool)
        self._bank = Neighbours(self.space, self.space.waves(self.placed.points))
        self._search.update(self._bank, self.own, self.alive)

    @property
    def free(self) -> Bools:
        """The templates that may be moved or dropped."""
        return self.own & self.alive & (self.placed.stage != KEPT)

    def deepest(self) -> Deepest:
        return self._search.deepest(self._bank)

    def exposed(self) -> Floats:
        return exposed_tau0(self.space, self.placed.points, self._search.lows)

    def close_holes(self, *, moving: bool) -> None:
        for _ in range(MOVING_ROUNDS if moving else ADDING_ROUNDS):
            lows, holes = self._search.lows, self._holes()
            if not holes.any():
                return
            deep = holes & (lows.match < self.space.min_match - DEEP * self.space.mismatch)
            if deep.any() or not moving:
                changed = self._add(lows[deep if moving else holes], APART_ADDING)
            else:
                templates = self._bank.templates
                moved, points, stuck = relax(self.space, templates, self.free, lows, holes)
                self.placed.points[moved] = self.problem.pull_inside(points)
                changed = np.concatenate([moved, self._add(lows[stuck], APART_MOVING)])
                deep = holes
            self._refresh(changed, lows.templates[deep if moving else holes].ravel())

    def drop_unneeded(self) -> None:
        """Search without the templates that seem spare, and restore those that leave a hole."""
        untried = self.free
        for _ in range(DROPPING_ROUNDS):
            numbers = self._seemingly_spare(np.flatnonzero(untried & self.alive))
            if not len(numbers):
                return
            untried[numbers] = self.alive[numbers] = False
            self._refresh(numbers)
            lows = self._search.lows
            opened = self.space.waves(lows.points[lows.match < self.space.safe_match])
            if len(opened):
                dropped = Neighbours(self.space, self._bank.templates[numbers])
                needed = numbers[np.unique(dropped.best(opened)[1])]
                self.alive[needed] = True
                self._refresh(needed)

    def _seemingly_spare(self, numbers: Ints) -> Ints:
        """Templates, well apart, round which others cover a few points, and then many."""
        distance = self._bank.nearest(self._bank.templates[numbers], 2)[1]
        numbers = numbers[(distance[:, 1:] < CROWDED).any(axis=1)]
        for pattern in SPARE_PATTERNS:
            if not len(numbers):
                return numbers
            least = self._least_cover(numbers, pattern)
            spare = least >= self.space.safe_match
            best = np.flatnonzero(spare)[(-least[spare]).argsort(kind="stable")[:MOST_DROPPED]]
            numbers, least = numbers[best], least[best]
        return numbers[self._apart(self.placed.points[numbers], -least, APART_DROPPING)]

    def _least_cover(self, numbers: Ints, pattern: Floats) -> Floats:
        """For each template, the lowest match that the others give to a `pattern` round it."""
        points = around(self.problem, self.placed.points[numbers], pattern)
        signals = self.space.waves(points.reshape(-1, 2))
        others = self._bank.nearest(signals, 5)[0]
        is_other = others != np.repeat(numbers, len(pattern))[:, None]
        cover = (self._bank.matches(signals, others) * is_other).max(axis=1)
        return cover.reshape(len(numbers), -1).min(axis=1)

    def _holes(self) -> Bools:
        lows = self._search.lows
        holes = lows.match < self.space.safe_match
        return holes & self._search.owns(lows.points) if self._own_holes_only else holes

    def _add(self, holes: Lows, apart: float) -> Ints:
        rigid = (self.placed.stage[holes.templates] == KEPT).all(axis=1)
        loose = holes[~rigid]
        points = self.problem.region.clip(
            loose.points[self._apart(loose.points, loose.match, apart)]
        )
        if rigid.any():
            points = np.vstack([points, shared_sites(self.problem, holes[rigid])])
        self.placed = Placed.chain([self.placed, Placed.of(points, REPAIR, NO_LINE)])
        more = np.ones(len(points), dtype=bool)
        self.own, self.alive = np.append(self.own, more), np.append(self.alive, more)
        return np.arange(len(self.own) - len(points), len(self.own))

    def _apart(self, points: Floats, rank: Floats, distance: float) -> Ints:
        """Points taken in rising `rank`, each passed over if within `distance` of one taken."""
        if not len(points):
            return np.empty(0, dtype=int)
        waves = self.space.waves(points)
        near, length = Neighbours(self.space, waves).nearest(waves, APART_NEIGHBOURS)
        blocked, taken = np.zeros(len(points), dtype=bool), []
        for index in rank.argsort(kind="stable").tolist():
            close = near[index, length[index] < distance]
            if not blocked[index]:
                taken.append(index)
                blocked[close] = True
        return np.array(taken)

    def _refresh(self, changed: Ints, also: Ints | None = None) -> None:
        """Search again round the `changed` templates, and at those `also` named."""
        lows = self._search.lows
        self._bank = Neighbours(self.space, self.space.waves(self.placed.points), self.alive)
        active = np.zeros(len(self.own), dtype=bool)
        active[changed] = True
        active[lows.templates[active[lows.templates].any(axis=1)]] = True
        active[self._bank.nearest(self._bank.templates[changed], AFFECTED)[0]] = True
        if also is not None:
            active[also] = True
        self._search.update(self._bank, active, self.alive)
