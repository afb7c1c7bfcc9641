"""The sheet as the pipeline sees it: binaries go in and out, and waveforms stay inside."""

from functools import cached_property

import numpy as np

from tbank_dask.arrays import Floats
from tbank_dask.cluster.runner import Runner
from tbank_dask.coverage.geometry import Placement, Timer
from tbank_dask.coverage.populations import Window
from tbank_dask.coverage.verdict import lowest
from tbank_dask.physics.binaries import Binaries
from tbank_dask.physics.chirp_times import points_from_masses
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.physics.waveforms import start_frequency
from tbank_dask.records import LINE, NO_LINE, REPAIR, Bank, Sample, Seeds, Templates
from tbank_dask.settings import Settings
from tbank_dask.sheet.holes.search import deepest_holes
from tbank_dask.sheet.matching.fitting import SortedBank, fitting_factors
from tbank_dask.sheet.placement import strips as placement
from tbank_dask.sheet.placement.one_strip import Placed
from tbank_dask.sheet.placement.size_estimate import Density
from tbank_dask.sheet.problem import Problem, make_problem
from tbank_dask.sheet.space import populations

TEMPLATES_PER_SIGNAL, LEAST_SIGNALS = 3, 200


class Sheet:
    """A `Geometry` of LAL's aligned-spin waveforms."""

    promises_cover = True
    mending_passes = 4  # its search for holes is random, and can miss one

    def __init__(
        self, settings: Settings, noise: NoiseCurve, signal_approximant: str | None = None
    ) -> None:
        self._settings, self._inputs = settings, (settings, noise, signal_approximant)
        self._bank: SortedBank | None = None

    def estimate_size(self) -> float:
        return float(self._density.templates.mean())

    def signals_to_recheck(self, templates: int) -> int:
        """Their number also sets the schedule of the search for holes."""
        return min(max(templates // TEMPLATES_PER_SIGNAL, LEAST_SIGNALS), self._settings.signals)

    def place(self, runner: Runner, timed: Timer, kept: Binaries | None = None) -> Placement:
        problem, settings = self._problem, self._settings
        with timed("seeds"):
            cut = placement.plan(problem, self._density, runner)
        kept = Binaries.from_parameters(np.empty((0, 4))) if kept is None else kept
        strips = placement.place(problem, cut, SortedBank(problem, kept, runner), runner, timed)
        found = [Sample.of(Binaries.from_parameters(each.holes), each.matches) for each in strips]
        holes = lowest(Sample.join(found), settings.min_match)
        return Placement(_templates(settings, strips), _seeds(settings, cut), holes, cut.area)

    def ellipses(self, templates: Binaries) -> Floats:
        return np.empty((len(templates), 0))

    def draw(
        self, name: str, count: int, seed: int, tau0_window: Window, tau3_window: Window
    ) -> Binaries:
        domain, windows = self._problem.domain, (tau0_window, tau3_window)
        drawn = populations.draw(domain, self._settings.region, name, count, seed, windows)
        return Binaries.from_parameters(drawn)

    def fitting_factors(self, templates: Binaries, signals: Binaries, runner: Runner) -> Sample:
        bank = self._sorted(templates, runner)
        return Sample.of(signals, *fitting_factors(self._problem, bank, signals, runner))

    def deepest_holes(self, templates: Binaries, known: list[Sample], runner: Runner) -> Sample:
        return deepest_holes(self._problem, self._sorted(templates, runner), known, runner)

    def warnings(self, bank: Bank) -> list[str]:
        return []

    def advice(self, bank: Bank) -> list[str]:
        return []

    @cached_property
    def _density(self) -> Density:
        return placement.quick_density(self._problem)

    @cached_property
    def _problem(self) -> Problem:
        return make_problem(*self._inputs, self._settings.sample_rate)

    def _sorted(self, templates: Binaries, runner: Runner) -> SortedBank:
        if self._bank is None or self._bank.templates is not templates:
            self._bank = SortedBank(self._problem, templates, runner)
        return self._bank


def _templates(settings: Settings, strips: list[Placed]) -> Templates:
    parameters = np.vstack([each.templates for each in strips])
    first = np.cumsum([0, *(each.lines.max(initial=NO_LINE) + 1 for each in strips[:-1])])
    lines = [
        np.where(each.lines < 0, NO_LINE, each.lines + n)
        for each, n in zip(strips, first, strict=True)
    ]
    points = points_from_masses(parameters[:, 0], parameters[:, 1], settings.f_low)
    order = points[:, 0].argsort(kind="stable")
    parameters, line = parameters[order], np.concatenate(lines)[order]
    mass1, mass2, spin1z, spin2z = parameters.T.copy()
    tau0, tau3 = points[order].T.copy()
    stage = np.where(line == NO_LINE, REPAIR, LINE).astype(np.int8)
    f_lower = start_frequency(parameters, settings.f_low, settings.max_duration)
    return Templates(
        mass1, mass2, tau0, tau3, np.empty((len(line), 0)), stage, line, spin1z, spin2z, f_lower
    )


def _seeds(settings: Settings, cut: placement.Plan) -> Seeds:
    tau0, tau3 = points_from_masses(cut.masses[:, 0], cut.masses[:, 1], settings.f_low).T
    nothing = np.empty((len(tau0), 0))
    return Seeds(tau0, tau3, nothing, nothing, np.arange(len(tau0)) % 2, np.empty((0, 3), int))
