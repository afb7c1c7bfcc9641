"""The sheet as the pipeline sees it: binaries go in and out, and waveforms stay inside."""

from functools import cached_property

import numpy as np

from tbank_dask.banks.joining import templates_at
from tbank_dask.cluster.runner import Runner
from tbank_dask.coverage.geometry import Placement, Timer
from tbank_dask.coverage.populations import Window
from tbank_dask.coverage.verdict import lowest
from tbank_dask.physics.binaries import Binaries
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.records import LINE, NO_LINE, REPAIR, Bank, Sample, Templates
from tbank_dask.settings import Settings
from tbank_dask.sheet.holes.search import deepest_holes
from tbank_dask.sheet.matching.fitting import fitting_factors
from tbank_dask.sheet.matching.sorted_bank import SortedBank
from tbank_dask.sheet.placement.one_strip import Placed
from tbank_dask.sheet.placement.size_estimate import Density, first_density
from tbank_dask.sheet.placement.strips import cut_into_strips, place_strips
from tbank_dask.sheet.problem import Problem, make_problem
from tbank_dask.sheet.space import populations

TEMPLATES_PER_SIGNAL, LEAST_SIGNALS = 3, 200


class Sheet:
    """A `Geometry` of waveforms with aligned spins, and any further parameters."""

    promises_cover = True
    mending_passes = 4  # its search for holes is random, and can miss one

    def __init__(
        self, settings: Settings, noise: NoiseCurve, signal_approximant: str | None = None
    ) -> None:
        self._settings, self._noise, self._signal_approximant = settings, noise, signal_approximant
        self._bank: SortedBank | None = None

    def estimate_size(self) -> float:
        return float(self._density.templates.mean())

    def signals_to_recheck(self, templates: int) -> int:
        """Their number also sets the effort of the search for holes."""
        return min(max(templates // TEMPLATES_PER_SIGNAL, LEAST_SIGNALS), self._settings.signals)

    def place(self, runner: Runner, timed: Timer, kept: Binaries | None = None) -> Placement:
        problem, settings = self._problem, self._settings
        with timed("seeds"):
            cut = cut_into_strips(problem, self._density, runner)
        kept = Binaries.of([], []) if kept is None else kept
        strips = place_strips(problem, cut, SortedBank(problem, kept, runner), runner, timed)
        found = Sample.join([Sample.matched(each.holes, each.matches) for each in strips])
        holes = lowest(found, settings.min_match)
        return Placement(_templates(settings, strips), None, holes, cut.area)

    def ellipses(self, templates: Binaries) -> None:
        return None

    def draw(
        self, name: str, count: int, seed: int, tau0_window: Window, tau3_window: Window
    ) -> Binaries:
        domain, windows = self._problem.domain, (tau0_window, tau3_window)
        return populations.draw(domain, self._settings.region, name, count, seed, windows)

    def fitting_factors(self, templates: Binaries, signals: Binaries, runner: Runner) -> Sample:
        return fitting_factors(self._problem, self._sorted(templates, runner), signals, runner)

    def deepest_holes(self, templates: Binaries, known: list[Sample], runner: Runner) -> Sample:
        return deepest_holes(self._problem, self._sorted(templates, runner), known, runner)

    def warnings(self, bank: Bank) -> list[str]:
        return []

    def advice(self, bank: Bank) -> list[str]:
        return []

    @cached_property
    def _density(self) -> Density:
        return first_density(self._problem)

    @cached_property
    def _problem(self) -> Problem:
        return make_problem(self._settings, self._noise, self._signal_approximant)

    def _sorted(self, templates: Binaries, runner: Runner) -> SortedBank:
        if self._bank is None or self._bank.templates is not templates:
            self._bank = SortedBank(self._problem, templates, runner)
        return self._bank


def _templates(settings: Settings, strips: list[Placed]) -> Templates:
    """By rising τ0, with the lattice's rows numbered through all the strips."""
    first = np.cumsum([0, *(each.lines.max(initial=NO_LINE) + 1 for each in strips[:-1])])
    line = np.concatenate(
        [np.where(s.lines < 0, NO_LINE, s.lines + n) for s, n in zip(strips, first, strict=True)]
    )
    stage = np.where(line == NO_LINE, REPAIR, LINE).astype(np.int8)
    placed = templates_at(Binaries.join([each.templates for each in strips]), settings, REPAIR)
    placed = placed.with_columns(stage=stage, line=line)
    return placed[placed.tau0.argsort(kind="stable")].with_columns(template_id=None)
