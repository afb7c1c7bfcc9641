"""The sheet as the pipeline sees it: binaries go in and out, and waves stay inside."""

from tbank_dask.cluster.runner import Runner
from tbank_dask.coverage.geometry import Placement, Timer
from tbank_dask.coverage.populations import Window
from tbank_dask.physics.binaries import Binaries
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.records import Bank, Sample
from tbank_dask.settings import Settings
from tbank_dask.sheet import populations
from tbank_dask.sheet.fitting import SortedBank, fitting_factors
from tbank_dask.sheet.holes import deepest_holes
from tbank_dask.sheet.problem import Problem, make_problem


class Sheet:
    """A `Geometry` of LAL's aligned-spin waveforms."""

    promises_cover = True

    def __init__(
        self, settings: Settings, noise: NoiseCurve, signal_approximant: str | None = None
    ) -> None:
        self._settings, self._inputs = settings, (settings, noise, signal_approximant)
        self._problems: dict[float | None, Problem] = {}
        self._bank: SortedBank | None = None

    def estimate_size(self) -> float:
        raise NotImplementedError

    def place(self, runner: Runner, timed: Timer) -> Placement:
        raise NotImplementedError

    def draw(
        self, name: str, count: int, seed: int, tau0_window: Window, tau3_window: Window
    ) -> Binaries:
        domain, windows = self._problem(None).domain, (tau0_window, tau3_window)
        drawn = populations.draw(domain, self._settings.region, name, count, seed, windows)
        return Binaries.from_parameters(drawn)

    def fitting_factors(
        self, templates: Binaries, signals: Binaries, runner: Runner, sample_rate: float | None
    ) -> Sample:
        problem = self._problem(sample_rate)
        bank = self._sorted(problem, templates, runner)
        return Sample.of(signals, *fitting_factors(problem, bank, signals, runner))

    def deepest_holes(
        self, templates: Binaries, known: list[Sample], runner: Runner, sample_rate: float | None
    ) -> Sample:
        problem = self._problem(sample_rate)
        return deepest_holes(problem, self._sorted(problem, templates, runner), known, runner)

    def warnings(self, bank: Bank) -> list[str]:
        return []

    def advice(self, bank: Bank) -> list[str]:
        return []

    def _problem(self, sample_rate: float | None) -> Problem:
        if sample_rate not in self._problems:
            self._problems[sample_rate] = make_problem(*self._inputs, sample_rate)
        return self._problems[sample_rate]

    def _sorted(self, problem: Problem, templates: Binaries, runner: Runner) -> SortedBank:
        if self._bank is None or self._bank.templates is not templates:
            self._bank = SortedBank(problem, templates, runner)
        return self._bank
