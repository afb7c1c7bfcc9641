"""One task: a batch of signals against some slabs of the bank, by branch and bound."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.signals import SCALE, Unmade, signal_model
from tbank_dask.sampled.bins import Bins, Complexes
from tbank_dask.sampled.clusters import Cluster, grow
from tbank_dask.sampled.screen import Filters, Pieces, Screen
from tbank_dask.sampled.signals import Sampler, signals_of
from tbank_dask.sampled.templates import TemplateSource, Tracks

# Clusters are searched in falling order of their bounds, in these steps, since a good match that
# is found early rules out the most. A bound can pass 1 by its allowance.
LEVELS = (1.02, 0.9, 0.7, 0.5, 0.25, 0.0)
KEPT_LEAVES = 512
SPARED = 0.0005  # a template that could win only by less is not made
MISLED = 0.002  # a match this far under what its estimates promised is sought again without them


@dataclass(frozen=True, eq=False)
class Problem:
    """What every task shares. The leaves of `tree` are the bank's slabs."""

    source: TemplateSource
    tree: Cluster
    rate: float
    whole_samples: bool
    signal_approximant: str
    use_sky_location: bool


@dataclass(frozen=True, eq=False)
class Slab:
    """The templates that begin at `first` in the tree's order, and their `rows` in the bank."""

    first: int
    rows: Ints
    templates: Binaries
    tracks: Tracks


@dataclass(frozen=True, eq=False)
class Batch:
    """`known` has a match that each signal has found elsewhere, or is None in the first round."""

    signals: Binaries
    samples: int
    slabs: list[Slab]
    known: Floats | None

    @property
    def cost(self) -> float:
        return float(len(self.signals))


class Found(NamedTuple):
    """`template` is -1 where none beat the known match.

    `unsearched` has rows of a signal and the `first` of a slab that may still hold a better one.
    """

    match: Floats
    template: Ints
    sigma: Floats
    failure: list[str]
    unsearched: Ints


def search(problem: Problem, batch: Batch) -> Found:
    bins = Bins(problem.source.noise, problem.rate, batch.samples, problem.whole_samples)
    weighted, sigma, failure = _weighted_signals(problem, bins, batch.signals)
    state = _Search(problem, batch, bins, weighted)
    state.run(np.flatnonzero(np.isfinite(sigma)))
    return Found(state.match, state.template, sigma, failure, state.unsearched())


def _weighted_signals(
    problem: Problem, bins: Bins, table: Binaries
) -> tuple[Complexes, Floats, list[str]]:
    """Signals of unit norm times the bins' weight, their optimal SNRs at 1 Mpc, and the causes."""
    weighted, sampler = np.zeros((len(table), len(bins)), np.complex64), Sampler(bins)
    norm, failure = np.full(len(table), np.nan), [""] * len(table)
    weight = bins.weight.astype(np.float32)
    signals = signals_of(table, float(bins.noise.frequency[0]), problem.use_sky_location)
    for row, (signal, name) in enumerate(zip(signals, table.approximant.tolist(), strict=True)):
        model = signal_model(name or problem.signal_approximant, problem.source.pn_order)
        try:
            strain = sampler.strain(model, signal, float(table.f_final[row]))
        except Unmade as cause:
            failure[row] = str(cause)
            continue
        norm[row] = np.sqrt(bins.power(strain))
        weighted[row] = strain * (weight / np.float32(norm[row]))
    return weighted, 2 * norm / (SCALE * np.sqrt(bins.noise.least_psd)), failure


class _Visit(NamedTuple):
    """Pieces on their way to `cluster`, of which what is bounded by `under` or more has been there.

    `slab` is None in the shared tree, and below that the slab whose own tree this is.
    """

    cluster: Cluster
    slab: Slab | None
    pieces: Pieces
    bound: Floats
    under: Floats

    @classmethod
    def first(cls, cluster: Cluster, slab: Slab | None, pieces: Pieces) -> "_Visit":
        return cls(cluster, slab, pieces, pieces.bound, np.full(len(pieces), np.inf))


class _Search:
    """`match` is each signal's best so far, and `floor` what its estimates promise."""

    def __init__(self, problem: Problem, batch: Batch, bins: Bins, weighted: Complexes) -> None:
        self.problem, self.bins, self.weighted = problem, bins, weighted
        self.screen = Screen(problem.source, bins)
        self.slabs = {slab.first: slab for slab in batch.slabs}
        self.first_round = batch.known is None
        self.match = np.zeros(len(weighted)) if batch.known is None else batch.known.copy()
        self.template = np.full(len(weighted), -1)
        self.floor, self.trusted = self.match.copy(), True
        self._tried: set[tuple[int, ...]] = set()
        self._put_off: list[_Visit] = []
        self._candidates: list[NDArray[np.float64]] = []  # signal, slab, template, highest match
        self._elsewhere: list[NDArray[np.float64]] = []  # signal, slab, bound
        self._tree = cache(lambda slab: grow(slab.tracks, self.screen.is_leaf))
        self._starts = cache(lambda slab: problem.source.starts(slab.templates))
        self._filters: dict[Cluster, Filters] = {}

    def run(self, signals: Ints) -> None:
        self._screen_all(signals)
        self._try_candidates()
        # Where a signal is far longer than a stretch, the two ends can add up to a false estimate.
        if len(misled := np.flatnonzero(self.match < self.floor - MISLED)):
            self.floor, self.trusted = self.match.copy(), False
            self._screen_all(misled)
            self._try_candidates()

    def _screen_all(self, signals: Ints) -> None:
        pieces = self.screen.whitened(self.weighted, signals)
        self._put_off = [_Visit.first(self.problem.tree, None, pieces)]
        for level in LEVELS:
            visits, self._put_off = self._put_off, []
            for visit in visits:
                self._descend(visit, level)

    def _try_candidates(self) -> None:
        """Exact matches of the candidates, likeliest first, until no other can win."""
        match, template, tried = self.match, self.template, self._tried
        candidates = np.concatenate([np.empty((0, 4)), *self._candidates])
        candidates = candidates[candidates[:, 3] >= self.floor[candidates[:, 0].astype(int)]]
        for *pair, highest in candidates[
            np.lexsort((-candidates[:, 3], candidates[:, 0]))
        ].tolist():
            signal, first, row = key = tuple(map(int, pair))
            if key in tried or (match[signal] and highest - SPARED <= match[signal]):
                continue
            tried.add(key)
            exact = self._match(signal, self.slabs[first], row)
            if exact > match[signal]:
                match[signal], template[signal] = exact, self.slabs[first].rows[row]

    def unsearched(self) -> Ints:
        rows = np.concatenate([np.empty((0, 3)), *self._elsewhere])
        pairs = rows[:, :2].astype(int)
        return np.unique(pairs[rows[:, 2] >= self.match[pairs[:, 0]]], axis=0)

    def _descend(self, visit: _Visit, level: float) -> None:
        cluster, slab, pieces, bound, under = visit
        if slab is None:
            held = any(cluster.first <= first < cluster.last for first in self.slabs)
            if held and not cluster.children:
                slab = self.slabs[cluster.first]
                cluster = self._tree(slab)[0]
            elif not (held or self.first_round):
                return
        floor, passed = self.floor[pieces.signal], None
        least = np.maximum(floor, level)
        if len(rows := np.flatnonzero(bound >= least)):
            passed, left = self.screen.passing(pieces, rows, cluster, least[rows], under[rows])
            bound, under = bound.copy(), under.copy()
            bound[rows], under[rows] = left, level
        if (bound >= floor).any():
            self._put_off.append(_Visit(cluster, slab, pieces, bound, under))
        if not passed:
            return
        for child in cluster.children:
            self._descend(_Visit.first(child, slab, passed), level)
        if slab and not cluster.children:
            self._estimate(
                cluster, slab, passed[np.flatnonzero(passed.bound >= self.floor[passed.signal])]
            )
        elif not cluster.children:
            first = np.full(len(passed), cluster.first)
            self._elsewhere.append(np.column_stack([passed.signal, first, passed.bound]))

    def _estimate(self, leaf: Cluster, slab: Slab, pieces: Pieces) -> None:
        if not pieces:
            return
        rows = self._tree(slab)[1][leaf.first : leaf.last]
        if (filters := self._filters.get(leaf)) is None:
            size, start = pieces.spectra.shape[1], self._starts(slab)[rows]
            filters = self.screen.filters(slab.templates[rows], start, pieces.track, size)
            if len(self._filters) < KEPT_LEAVES:
                self._filters[leaf] = filters
        piece, member, match = self.screen.estimates(
            pieces, filters, self.floor[pieces.signal], self.trusted
        )
        signal, tolerance = pieces.signal[piece], filters.tolerance[member]
        if self.trusted:
            np.maximum.at(self.floor, signal, (match - tolerance) * (1 - self.screen.sampling_loss))
        columns = signal, np.full(len(signal), slab.first), rows[member], match + tolerance
        self._candidates.append(np.column_stack(columns)[columns[3] >= self.floor[signal]])

    def _match(self, signal: int, slab: Slab, row: int) -> float:
        bins, start = self.bins, self._starts(slab)[row]
        strain = self.problem.source.strain(slab.templates[row : row + 1], bins.frequency)[0]
        strain[: np.searchsorted(bins.frequency, start)] = 0
        if not (power := bins.power(strain)):
            return 0.0
        unit = (strain * power**-0.5).astype(np.complex64)
        return min(bins.peak(self.weighted[signal] * unit.conj()), 1.0)
