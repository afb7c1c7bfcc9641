"""One task: a batch of signals against some slabs of the bank, by branch and bound."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints, batches
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.sampled.grid import Complexes, Grid, Span
from tbank_dask.sampled.matching.clusters import Cluster
from tbank_dask.sampled.matching.exact import exact_matches
from tbank_dask.sampled.matching.screen import Screen
from tbank_dask.sampled.matching.shortlist import Shortlist
from tbank_dask.sampled.matching.slab import Slab, SlabFilters
from tbank_dask.sampled.signals import SignalSource
from tbank_dask.sampled.templates import TemplateSource

KEPT_SLABS = 64  # by a process, from one task to the next; each takes a few MB
SPARED = 0.0005  # a template that could win only by less is not made
RUNNERS_UP = 0.15  # where several templates are wanted, those further under the best are not
FINALISTS = 48  # for each signal, beyond those that are wanted
EXACT_STEPS = 4  # in a step of the estimates
AT_MERGER = np.array([-1, 0])  # the stretches on each side of it
SIGNAL_VALUES = 1 << 20  # on the bins, at once


@dataclass(frozen=True, eq=False)
class Problem:
    """What every task shares. The leaves of `tree` are the bank's slabs.

    Each signal's best `count` templates are wanted. A `sample_rate` allows whole samples only.
    """

    templates: TemplateSource
    signals: SignalSource
    tree: Cluster
    sample_rate: float | None
    count: int

    def filters(self, slab: Slab, leaf: Cluster) -> SlabFilters:
        made = self._made.pop(slab.first, None)
        made = self._made[slab.first] = made or SlabFilters.of(self.templates, slab, leaf.tube)
        for first in list(self._made)[:-KEPT_SLABS]:
            self._made.pop(first, None)
        return made

    @cached_property
    def _made(self) -> dict[int, SlabFilters]:
        return {}


@dataclass(frozen=True, eq=False)
class Batch:
    """`known` has a match that each signal has found elsewhere, or is None in the first round.

    A signal is first taken to reach the first of `levels`, which rules out the most, and then the
    next if it has not. Nothing under the last is sought.
    """

    signals: Binaries
    span: Span
    levels: tuple[float, ...]
    slabs: list[Slab]
    known: Floats | None

    @property
    def cost(self) -> float:
        return float(len(self.signals))


class Found(NamedTuple):
    """`match` and `template` are (signals, count), best first; 0 and -1 where none was found.

    `unsearched` has rows of a signal and the `first` of a slab that may still hold a better one.
    """

    match: Floats
    template: Ints
    sigma: Floats
    failure: list[str]
    unsearched: Ints


def search(problem: Problem, batch: Batch) -> Found:
    bins, found, failure = Grid.bins(problem.templates.noise, batch.span), [], []
    for part in batches(len(batch.signals), max(SIGNAL_VALUES // len(bins), 1)):
        signals = problem.signals.weighted(batch.signals[part], bins)
        known = np.zeros(len(signals.sigma)) if batch.known is None else batch.known[part]
        state = _Search(problem, batch, bins, signals.strain, known)
        state.estimate(np.flatnonzero(np.isfinite(signals.sigma)))
        found.append((*state.best(), signals.sigma, state.unsearched(part.start)))
        failure += signals.failure
    match, template, sigma, unsearched = map(np.concatenate, zip(*found, strict=True))
    return Found(match, template, sigma, failure, unsearched)


class _Search:
    """`highest` is the match that each signal's estimates so far promise."""

    def __init__(
        self, problem: Problem, batch: Batch, bins: Grid, weighted: Complexes, known: Floats
    ) -> None:
        self.problem, self.batch, self.bins, self.weighted = problem, batch, bins, weighted
        self.screen, self.known = Screen(bins, weighted), known
        self.slabs = {slab.first: slab for slab in batch.slabs}
        self.runners_up = RUNNERS_UP * (problem.count > 1)
        self.highest = known.copy()
        self.found = Shortlist.empty(known, problem.count + FINALISTS, problem.templates.size)
        self._searched: dict[int, Cluster] = {}
        self._elsewhere: list[Floats] = []  # signal, slab, bound

    def estimate(self, signals: Ints) -> None:
        """First at the time of their own merger, which is quick and most often gives the best."""
        tree, levels = self.problem.tree, self.batch.levels
        self._descend(tree, signals, levels[0], at_merger=True)
        for level in levels:
            self._descend(tree, signals, level)
            signals = signals[self.highest[signals] < level]

    def best(self) -> tuple[Floats, Ints]:
        """Exact matches of the templates whose estimates may win, until no other can."""
        count, place, step = self.problem.count, self.found.template, self.found.step
        estimate, rows = self.found.match[..., -1], np.arange(len(place))[:, None]
        leaves = [self._searched[first] for first in sorted(self._searched)]
        inside = [(leaf.first <= place) & (place < leaf.last) for leaf in leaves]
        promised, likely = estimate.copy(), np.sort(estimate)[:, -count]
        for leaf, own in zip(leaves, inside, strict=True):
            promised[own] += self._filters(leaf).tolerance - SPARED
        match, row = np.zeros(place.shape), np.full(place.shape, -1)
        while True:
            least = np.maximum(likely, self.known - self.runners_up)
            if not (wanted := (row < 0) & (promised > least[:, None])).any():
                order = np.argsort(-match, kind="stable")[:, :count]
                return match[rows, order], row[rows, order]
            for leaf, own in zip(leaves, inside, strict=True):
                pairs = np.nonzero(wanted & own)
                template = place[pairs] - leaf.first
                match[pairs] = self._exact(leaf, pairs[0], template, step[pairs])
                row[pairs] = self.slabs[leaf.first].rows[template]
            likely = np.sort(match)[:, -count]

    def unsearched(self, first_signal: int) -> Ints:
        rows = np.concatenate([np.empty((0, 3)), *self._elsewhere])
        pairs = rows[:, :2].astype(int)
        pairs = pairs[rows[:, 2] >= self.highest[pairs[:, 0]] - self.runners_up]
        pairs[:, 0] += first_signal
        return np.unique(pairs, axis=0)

    def _descend(
        self, cluster: Cluster, signals: Ints, level: float, *, at_merger: bool = False
    ) -> None:
        held = any(cluster.first <= first < cluster.last for first in self.slabs)
        if not len(signals) or not (held or self.batch.known is None):
            return
        stretches = AT_MERGER if at_merger else self.screen.stretches(cluster.tube)
        bounds = self.screen.bounds(signals, cluster.tube, stretches)
        passed = bounds >= np.maximum(self.highest[signals, None], level) - self.runners_up
        going = passed.any(axis=1)
        for child in cluster.children:
            self._descend(child, signals[going], level, at_merger=at_merger)
        if cluster.children or not going.any():
            return
        if held:
            row, stretch = np.nonzero(passed)
            self._estimate(cluster, signals[row], stretches[stretch], level)
        else:
            columns = signals, np.full(len(signals), cluster.first), bounds.max(axis=1)
            self._elsewhere.append(np.column_stack(columns)[going])

    def _estimate(self, leaf: Cluster, signal: Ints, stretch: Ints, level: float) -> None:
        filters, source = self._filters(leaf), self.problem.templates
        loss = leaf.tube.sampling_loss(self.problem.sample_rate)
        margin = filters.tolerance + self.runners_up
        self.found.floor[:] = np.maximum(np.maximum(self.highest, level) - margin, 0)
        for samples in filters.samples(self.bins, self.weighted, signal, stretch, self.found.floor):
            filters.subspace.search(source, samples, self.found, margin + loss)
        self.highest = np.maximum(self.highest, self.found.best - loss)
        self._searched[leaf.first] = leaf

    def _exact(self, leaf: Cluster, signal: Ints, template: Ints, steps: Floats) -> Floats:
        rate, step = self.problem.sample_rate, leaf.tube.step
        time = step * steps.astype(float) - self._filters(leaf).shift[template]
        return exact_matches(
            self.problem.templates,
            self.slabs[leaf.first].templates,
            self.bins,
            self.weighted,
            (signal, template, time),
            1 / rate if rate else step / EXACT_STEPS,
            whole_steps=rate is not None,
        )

    def _filters(self, leaf: Cluster) -> SlabFilters:
        return self.problem.filters(self.slabs[leaf.first], leaf)
