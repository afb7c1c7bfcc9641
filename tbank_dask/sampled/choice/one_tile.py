"""One task: the templates for the signals of one tile.

Each round proposes candidates, chooses among them and the present templates, and tries the choice
on fresh signals. Those say how many templates the goal needs, and then join the next round's.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.sampled.choice.budget import Budget
from tbank_dask.sampled.choice.estimates import Estimator, estimator_for
from tbank_dask.sampled.choice.greedy import LEAST_GAIN, Choice, Step, Table, best_steps
from tbank_dask.sampled.choice.problem import Part, Problem
from tbank_dask.sampled.choice.training import Signals, by_size, drawn
from tbank_dask.sampled.matching.shortlist import Shortlist
from tbank_dask.sampled.matching.subspaces import Subspace
from tbank_dask.sampled.templates import TemplateSource
from tbank_dask.settings.values import HARMONICS

ROUNDS, MOST_ROUNDS = 4, 14  # with about enough templates for the goal, and in all
MOST_TEMPLATES, FEWEST = 4000, 90  # in a tile; and so few count as this many, for the sizes below
# For each template, in a round: signals that are drawn and that are kept; new candidates and moved.
# More candidates would only fit the choice to these very signals.
DRAWN, KEPT, NEW, MOVED = 22, 40, 1, 2
# The fewest signals that a round draws: for volume, or else so many that the goal allows these
# below the match. The last round draws several times as many, since it settles the size.
FOR_VOLUME, BELOW, IN_THE_LAST = 1000, 3, 6
# A signal's entries in the table, for present templates and for candidates; and how far under its
# best match each may lie, and it is taken to fall without them, in the goal's mismatch.
PRESENT, PROPOSED = 8, 12
PRESENT_MARGIN, PROPOSED_MARGIN, FALL = 1.25, 1, 4
AT_FIRST = 0.8  # of the templates that a tile is expected to need
KEEPING_POWER = 0.7  # of a signal's loss, in its chance of being kept


@dataclass(frozen=True, eq=False)
class Tile:
    """`templates` is a guess at how many it needs. It is `allowed` a loss, or else some `filters`.

    Its signals are also served by the templates `kept`, and by those of the tiles that it `needs`.
    """

    seed: tuple[int, ...]
    part: Part
    templates: float
    allowed: float
    filters: int | None
    kept: Binaries
    needs: tuple[int, ...]

    @property
    def cost(self) -> float:
        return self.templates


def choose(problem: Problem, tile: Tile, others: list[Binaries]) -> Binaries:
    if tile.filters == 0:
        return tile.kept[:0]
    return _Rounds(problem, tile, Binaries.join([tile.kept, *others])).run()


class _Rounds:
    """`counts` has the filters that each of the `templates` has now, which may be none."""

    def __init__(self, problem: Problem, tile: Tile, others: Binaries) -> None:
        self.problem, self.tile, self.goal = problem, tile, problem.goal
        self.source, self.rng = problem.templates, np.random.default_rng(tile.seed)
        self.costs = self.goal.costs(self.source.size, divisible=self.source.kind == HARMONICS)
        self.estimator = estimator_for(problem, tile.part, self.rng)
        self._others = None
        if len(others):
            source = TemplateSource.of(problem.settings, problem.noise, others)
            self._others = source, self.estimator.subspace(source, others)
        self.templates, self.counts = Binaries.of([], []), np.zeros(0, int)
        self._reach = np.zeros(
            1, np.float32
        )  # the best yet, where every listed signal must be covered
        start = tile.filters or max(AT_FIRST * tile.templates, 1) * self.costs[-1]
        self.budget = Budget(self.goal, start, tile.filters is not None, tile.allowed + LEAST_GAIN)

    def run(self) -> Binaries:
        budget, signals = self.budget, self._fresh(1)
        present = Shortlist.empty(signals.served, 2, self.source.size)
        for _ in range(MOST_ROUNDS):
            if not (steps := self._choose(signals, present)):
                break
            subspace = self.estimator.subspace(self.source, self.templates)
            more = IN_THE_LAST if budget.rounds == ROUNDS - 1 and not budget.fixed else 1
            fresh = signals if self.goal.listed else self._fresh(more)
            present = self._present(self.estimator, subspace, fresh)
            costs, losses = self._tried(steps, fresh, present)
            budget.revise(costs, losses, len(fresh.weight))
            for candidate, count in steps[: np.searchsorted(costs, budget.cost - LEAST_GAIN)]:
                self.counts[candidate] = count
            chosen = np.count_nonzero(self.counts)
            if budget.rounds == ROUNDS or budget.stalled or not 0 < chosen <= MOST_TEMPLATES:
                break
            if not self.goal.listed:
                present = self._present(self.estimator.narrower, subspace, signals).joined(present)
                signals, present = self._thinned(signals.joined(fresh), present)
        templates, counts = self.templates[self.counts > 0], self.counts[self.counts > 0]
        if self.source.kind == HARMONICS:
            return templates.with_columns(num_comps=counts.astype(float))
        return templates

    @property
    def _size(self) -> int:
        """In templates."""
        return max(
            int(self.budget.cost / self.costs[-1]), int(np.count_nonzero(self.counts)), FEWEST
        )

    def _fresh(self, more: int) -> Signals:
        fewest = FOR_VOLUME if self.goal.by_volume else BELOW / (self.tile.allowed or 1)
        count = max(DRAWN * self._size, int(more * fewest))
        binaries, chance = drawn(self.problem, self.tile.part, count, self.rng)
        strain, sigma = self.estimator.whitened(binaries)
        served = np.zeros(len(binaries), np.float32)
        if self._others is not None:
            served = self.estimator.shortlist(*self._others, strain, served, 0.0, 1).best
        weight = self.goal.weights(binaries, sigma) / chance
        return Signals(binaries, strain, weight, served).at(np.flatnonzero(weight))

    def _present(self, estimator: Estimator, subspace: Subspace, signals: Signals) -> Shortlist:
        arguments = signals.strain, signals.served, PRESENT_MARGIN * self.goal.mismatch, PRESENT
        return estimator.shortlist(self.source, subspace, *arguments)

    def _matches(self, signals: Signals, present: Shortlist) -> tuple[Floats, Floats, Ints]:
        """Each signal's best match and second best with the present counts, and its template."""
        counts = np.append(self.counts, 0)[present.template]
        match = np.take_along_axis(present.match, counts[..., None] - 1, 2)[..., 0] * (counts > 0)
        template = np.take_along_axis(present.template, match.argmax(axis=1)[:, None], 1)[:, 0]
        second, best = np.sort(match)[:, -2:].T
        template[best <= signals.served] = -1
        return np.maximum(best, signals.served), np.maximum(second, signals.served), template

    def _propose(self, signals: Signals, best: Floats, owner: Ints) -> Binaries:
        """At signals that lose much, and by moving templates as the signals that they serve lie."""
        candidates, rng, binaries = self.problem.candidates, self.rng, signals.binaries
        wanting, served = signals.weight * self.goal.smooth_loss(best), np.flatnonzero(owner >= 0)
        new = self._size * (NEW if len(served) else NEW + MOVED)
        found = candidates.at(binaries[by_size(wanting, new, rng)[0]])
        if not len(served):
            return found
        served = served[np.argsort(owner[served], kind="stable")]
        parents = np.resize(rng.permutation(np.unique(owner[served])), MOVED * self._size)
        first, last = (np.searchsorted(owner[served], parents, side) for side in ("left", "right"))
        below = np.append(0, np.cumsum(wanting[served]))
        end = np.searchsorted(below, rng.uniform(below[first], below[last])) - 1
        ends = served[rng.integers(first, last)], served[np.clip(end, first, last - 1)]
        moved = candidates.moved(self.templates[parents], binaries[ends[0]], binaries[ends[1]], rng)
        return Binaries.join([found, moved])

    def _choose(self, signals: Signals, present: Shortlist) -> list[Step]:
        """The best choice within the budget, and then some more, in the order of their worth."""
        best, second, owner = self._matches(signals, present)
        new, old = self._propose(signals, best, owner), len(self.templates)
        subspace = self.estimator.subspace(self.source, new)
        margin = PROPOSED_MARGIN * self.goal.mismatch
        floor = np.maximum(second, best - margin)
        proposed = self.estimator.narrower.shortlist(
            self.source, subspace, signals.strain, floor, margin, PROPOSED
        )
        candidate = np.hstack([present.template, proposed.template + old])
        match = np.hstack([present.match, proposed.match])
        pool = Binaries.join([self.templates, new])
        if not self.goal.listed:  # that a candidate matches its own signal says nothing of others
            match[pool.mass1[candidate] == signals.binaries.mass1[:, None]] = 0
        elif self.goal.allowed == 0:
            self._reach = np.maximum(
                self._reach, np.maximum(match.max(axis=(1, 2)), signals.served)
            )
        table = self._table(signals, candidate, match, self.goal.smooth_loss)
        counts, more = np.pad(self.counts, (0, len(new))), self.budget.with_spare
        more += self.costs[-1] * (not self.budget.fixed)
        steps = best_steps(table, self.costs, counts, self.budget.aim, more)
        used = np.unique([candidate for candidate, _ in steps]).astype(int)
        self.templates = pool[used]
        self.counts = np.zeros(len(used), int)
        return [(int(np.searchsorted(used, candidate)), count) for candidate, count in steps]

    def _table(
        self, signals: Signals, candidate: Ints, match: Floats, loss: Callable[[Floats], Floats]
    ) -> Table:
        """A signal that is out of reach counts by the share that it gets of its best."""
        without = np.maximum(signals.served, match.max(axis=(1, 2)) - FALL * self.goal.mismatch)
        match = np.maximum(np.pad(match, [(0, 0), (0, 0), (1, 0)]), without[:, None, None])
        match /= np.where((self._reach > 0) & (self._reach < self.goal.edge), self._reach, 1)[
            :, None, None
        ]
        return Table(np.maximum(candidate, 0), loss(match), signals.weight / signals.weight.sum())

    def _tried(
        self, steps: list[Step], signals: Signals, present: Shortlist
    ) -> tuple[Floats, Floats]:
        """The cost and the loss before each step, and after the last."""
        table = self._table(signals, present.template, present.match, self.goal.loss)
        choice = Choice(table, self.costs, self.counts)
        points = [(0.0, choice.total)]
        for step in steps:
            choice.take(*step)
            points.append((choice.cost, choice.total))
        costs, losses = np.transpose(points)
        return costs, losses

    def _thinned(self, signals: Signals, present: Shortlist) -> tuple[Signals, Shortlist]:
        """Signals that lose little are kept by chance, and then count for more."""
        loss = self.goal.smooth_loss(self._matches(signals, present)[0])
        rows, chance = by_size(signals.weight * loss**KEEPING_POWER, KEPT * self._size, self.rng)
        kept = signals.at(rows)._replace(weight=signals.weight[rows] / chance)
        return kept, present.at(rows)
