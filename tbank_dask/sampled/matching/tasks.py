"""Cuts a review into tasks, each with a batch of signals and a few slabs of the bank."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from tbank_dask.numerics.arrays import Floats, Ints, batches
from tbank_dask.numerics.runner import Runner
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.sampled.grid import Span
from tbank_dask.sampled.matching.clusters import Cluster, grow
from tbank_dask.sampled.matching.search import Batch, Found, Problem
from tbank_dask.sampled.matching.slab import Slab
from tbank_dask.sampled.templates import TemplateSource
from tbank_dask.sampled.tracks import Tracks, rough_cycles

TASK_SLABS, TRACKS_A_TASK, TASK_SIGNALS = 16, 8192, 1024
TASK_SIGNALS_IN_TIME = 64  # since a time-domain model may take seconds for each

Task = tuple[Ints, Batch]  # the rows of its signals, and the batch


@dataclass(frozen=True, eq=False)
class CutBank:
    """The leaves of `tree` are the `slabs`."""

    tree: Cluster
    slabs: list[Slab]
    f_low: float
    longest: float  # chirp time from `f_low`

    @classmethod
    def of(cls, source: TemplateSource, bank: Binaries, runner: Runner) -> "CutBank":
        parts = [bank[part] for part in batches(len(bank), TRACKS_A_TASK)]
        tracks = Tracks.join(runner.map("sorting", tracks_of, source, parts))
        tree, order = grow(source, tracks)
        members = ((leaf.first, order[leaf.first : leaf.last]) for leaf in tree.leaves())
        slabs = [Slab(first, rows, bank[rows]) for first, rows in members]
        longest = float(np.ptp(tracks.time, axis=1).max())
        return cls(tree, slabs, source.noise.f_low, longest)

    def first_round(
        self,
        problem: Problem,
        signals: Binaries,
        chosen: Ints,
        spans: Floats,
        levels: tuple[float, ...],
    ) -> Iterator[Task]:
        """Each signal meets the slabs round its nearest template, which only give it a start.

        `spans` has the fields of each signal's `Span`. Those within a factor of two share bins.
        """
        in_time = any(problem.signals.model(name).in_time for name in signals.model_counts())
        most = TASK_SIGNALS_IN_TIME if in_time else TASK_SIGNALS
        (seconds, steady), lowest = spans[chosen].T, np.array(self.f_low)
        kinds = np.column_stack(
            [np.rint(np.log2(Span(seconds, steady).at(lowest, self.f_low))), steady]
        )
        kind = np.unique(-kinds, axis=0, return_inverse=True)[1].ravel()
        numbers = np.arange(len(self.slabs))[:, None]
        for rows in (chosen[kind == each] for each in np.unique(kind)):
            home = self._homes(signals, rows)
            order = np.lexsort((spans[rows, 0], home))
            for part in (order[each] for each in batches(len(rows), most)):
                homes = np.unique(home[part])
                for some in (homes[each] for each in batches(len(homes), TASK_SLABS)):
                    mine = rows[part[np.isin(home[part], some)]]
                    held = np.argsort(np.abs(numbers - some).min(axis=1), kind="stable")
                    slabs = [self.slabs[number] for number in held[:TASK_SLABS]]
                    span = Span(*spans[mine].max(axis=0).tolist())
                    yield mine, Batch(signals[mine], span, levels, slabs, None)

    def second_round(self, tasks: list[Task], results: list[Found]) -> Iterator[Task]:
        """The slabs that the first round could neither search nor rule out."""
        by_first = {slab.first: slab for slab in self.slabs}
        for (rows, batch), found in zip(tasks, results, strict=True):
            signal, first = found.unsearched.T
            wanted = np.unique(first)
            for some in (wanted[each] for each in batches(len(wanted), TASK_SLABS)):
                mine, held = np.unique(signal[np.isin(first, some)]), [by_first[k] for k in some]
                signals, known = batch.signals[mine], found.match[mine, 0]
                yield rows[mine], Batch(signals, batch.span, batch.levels, held, known)

    def _homes(self, signals: Binaries, rows: Ints) -> Ints:
        if len(self.slabs) <= TASK_SLABS:
            return np.zeros(len(rows), int)
        parts = (signals[rows[part]] for part in batches(len(rows), TRACKS_A_TASK))
        nearest = [self._neighbours.query(rough_cycles(part, self.f_low))[1] for part in parts]
        firsts = [slab.first for slab in self.slabs]
        return np.searchsorted(firsts, np.concatenate(nearest), side="right") - 1

    @cached_property
    def _neighbours(self) -> KDTree:
        points = np.concatenate([rough_cycles(slab.templates, self.f_low) for slab in self.slabs])
        return KDTree(points, balanced_tree=False)


def tracks_of(source: TemplateSource, templates: Binaries) -> Tracks:
    return Tracks.of(source, templates)
