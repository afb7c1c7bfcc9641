"""Quick matches within one tile, which only guide a choice.

Signals and filters are made on the same few nodes, and meet only near the time of their mergers.
"""

from dataclasses import dataclass, replace

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints, batches
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.sampled.choice.problem import Part, Problem
from tbank_dask.sampled.grid import Complexes, Grid, phasors
from tbank_dask.sampled.matching.clusters import Tube
from tbank_dask.sampled.matching.shortlist import Shortlist
from tbank_dask.sampled.matching.subspaces import Samples, Subspace
from tbank_dask.sampled.signals import SignalSource
from tbank_dask.sampled.templates import TemplateSource
from tbank_dask.sampled.tracks import Tracks, track_nodes
from tbank_dask.settings.values import PLUS

# Nodes in an e-fold: for the amplitude, and more for each unit of a track's edge.
NODES_AN_E_FOLD, FOR_AN_EDGE = 20, 200
# Steps in time each way at first. They are then cut to where all but this share of the probes'
# peaks lie on each side, and some more.
WIDE_WINDOW, OUTSIDE_WINDOW, BEYOND = 48, 0.03, 4
FINER = 0.8  # than a search's steps in time, since no exact match follows an estimate here
PROBES, ENTRIES = 128, 32
SAMPLE_VALUES = 1 << 21  # at once


@dataclass(frozen=True, eq=False)
class Estimator:
    """Matches are tried at these `steps` of `step` seconds."""

    signals: SignalSource
    nodes: Grid
    step: float
    steps: Ints

    @classmethod
    def of(
        cls,
        source: TemplateSource,
        of_signals: SignalSource,
        templates: Binaries,
        signals: Binaries,
    ) -> "Estimator":
        """For templates and signals like these."""
        noise, frequency = source.noise, track_nodes(source.noise)
        seen = replace(source, kind=PLUS, size=1, approximant=of_signals.approximant)
        tubes = [
            Tube.of(noise, Tracks.of(*each)) for each in ((source, templates), (seen, signals))
        ]
        ours, theirs = tubes
        reach = np.maximum(ours.late - theirs.early, theirs.late - ours.early)
        steady = NODES_AN_E_FOLD + FOR_AN_EDGE * ours.edge
        nodes = Grid.nodes(noise, frequency, reach + steady / frequency)
        return cls(of_signals, nodes, FINER * ours.step, np.arange(-WIDE_WINDOW, WIDE_WINDOW + 1))

    def narrowed(self, found: Shortlist) -> "Estimator":
        """To the times at which signals have found good matches."""
        best = found.step[found.match[..., -1] >= np.maximum(found.floor[:, None], 1e-6)]
        low, high = np.rint(np.quantile(best, [OUTSIDE_WINDOW, 1 - OUTSIDE_WINDOW])).astype(int)
        return replace(self, steps=np.arange(low - BEYOND, high + BEYOND + 1))

    @property
    def narrower(self) -> "Estimator":
        """Quicker, for the signals of a choice, where a rare miss does no harm."""
        return replace(self, steps=self.steps[BEYOND - 1 : 1 - BEYOND])

    def whitened(self, signals: Binaries) -> tuple[Complexes, Floats]:
        """With their optimal SNRs, which are NaN for those that LAL cannot make."""
        made = self.signals.weighted(signals, self.nodes)
        made.require_some(signals)
        return made.strain / self._whitening, made.sigma

    @property
    def _whitening(self) -> Floats:
        return np.sqrt(self.nodes.weight).astype(np.float32) + np.finfo(np.float32).tiny

    def subspace(self, source: TemplateSource, templates: Binaries) -> Subspace:
        coordinates = Tracks.of(source, templates).fitted(source.noise, shifted=False)[1]
        return Subspace.of(
            source.filters(templates, self.nodes) * self._whitening,
            coordinates,
            np.arange(len(templates)),
        )

    def shortlist(
        self,
        source: TemplateSource,
        subspace: Subspace,
        signals: Complexes,
        floor: Floats,
        margin: float,
        entries: int,
    ) -> Shortlist:
        """Each signal's best, of those over its `floor` and within `margin` of the very best."""
        found = Shortlist.empty(floor, entries, source.size)
        shifts = phasors(np.outer(self.step * self.steps, self.nodes.frequency))
        for part in batches(len(signals), max(SAMPLE_VALUES // shifts.size, 1)):
            rows = np.arange(part.start, part.stop)
            values = (signals[part, None] * shifts).reshape(-1, len(self.nodes))
            samples = Samples(np.repeat(rows, len(shifts)), np.tile(self.steps, len(rows)), values)
            subspace.search(source, samples, found, margin)
        return found


def estimator_for(problem: Problem, part: Part, rng: np.random.Generator) -> Estimator:
    """With the nodes and the times that a part's signals need."""
    source, signals = problem.templates, problem.draw(part, PROBES, rng)
    templates = problem.candidates.at(problem.draw(part, 2 * PROBES, rng))
    wide = Estimator.of(source, problem.signals, templates, signals)
    subspace, strain = wide.subspace(source, templates), wide.whitened(signals)[0]
    floor = np.zeros(len(signals))
    return wide.narrowed(
        wide.shortlist(source, subspace, strain, floor, 1 - problem.goal.min_match, ENTRIES)
    )
