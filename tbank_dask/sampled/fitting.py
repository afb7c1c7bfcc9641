"""The best matches of each signal in a bank."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.numerics.runner import Runner
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.signals import check_signal_model
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.sampled.matching.search import Found, Problem, search
from tbank_dask.sampled.matching.tasks import CutBank, Task
from tbank_dask.sampled.signals import SignalSource, chirp_time
from tbank_dask.sampled.templates import ALIGNED, TemplateSource
from tbank_dask.settings import Settings
from tbank_dask.settings.values import HARMONICS

TASKS_AT_ONCE = 128  # a cluster holds a copy of each one's slabs
# What the bins must span is a signal's difference from its best template. In chirp times that is
# short, unless either has higher modes or the match is poor.
CHIRP_TIMES, WITH_HIGHER_MODES, WITH_POOR_MATCH = 0.25, 2.0, 1.5
# Further bins in an e-fold: as a rule; if a waveform starts or ends abruptly; and if the match is
# poor, when it may peak at any time. An edge is abrupt with this share of the power in an e-fold.
FEWEST_BINS, MORE_BINS, EVEN_BINS, ABRUPT = 64, 512, np.inf, 0.1
LEVELS, POOR_LEVELS = (0.92, 0.72, 0.5), (0.3, 0.1, 0.0)


@dataclass(frozen=True, eq=False)
class Matches:
    """For each signal: its best `matches`, and the rows of the `templates` that give them.

    Both are (signals, count), and end in 0 and -1 where no more templates are near. `sigma` is its
    optimal SNR at its distance, or at 1 Mpc if it has none. `failure` is empty, or the cause if LAL
    could not make it or made it wrongly; the others are then NaN, -1 and NaN.
    """

    matches: Floats
    templates: Ints
    sigma: Floats
    failure: NDArray[np.object_]

    @property
    def match(self) -> Floats:
        return self.matches[:, 0]

    @property
    def template(self) -> Ints:
        return self.templates[:, 0]


class SearchedBank:
    """Templates that are cut into slabs once. A process keeps the slabs' filters that it makes."""

    def __init__(self, settings: Settings, noise: NoiseCurve, templates: Binaries) -> None:
        self._source, self._settings = TemplateSource.of(settings, noise, templates), settings
        self._templates = templates
        self._cut: CutBank | None = None
        self._problems: dict[tuple[SignalSource, int], Problem] = {}

    def fitting_factors(
        self,
        signals: Binaries,
        runner: Runner,
        *,
        signal_approximant: str | None = None,
        use_sky_location: bool = False,
        count: int = 1,
        stage: str = "review",
    ) -> Matches:
        """Signals that name no model take `signal_approximant`, or else the settings'."""
        source, settings = self._source, self._settings
        model = signal_approximant or source.approximant
        for name in signals.model_counts():
            check_signal_model(
                name or model, "A signal's approximant" if name else "--signal-approximant"
            )
        bank = self._cut = self._cut or CutBank.of(source, self._templates, runner)
        of_signals = SignalSource(model, settings.pn_order, use_sky_location)
        problem = Problem(source, of_signals, bank.tree, settings.sample_rate, count)
        problem = self._problems.setdefault((of_signals, count), problem)
        return _searched(problem, bank, self._templates, signals, runner, stage)


def fitting_factors(
    settings: Settings,
    noise: NoiseCurve,
    templates: Binaries,
    signals: Binaries,
    runner: Runner,
    **options: Any,
) -> Matches:
    """For a bank that is searched only once."""
    return SearchedBank(settings, noise, templates).fitting_factors(signals, runner, **options)


def _searched(
    problem: Problem,
    bank: CutBank,
    templates: Binaries,
    signals: Binaries,
    runner: Runner,
    stage: str,
) -> Matches:
    shape = len(signals), problem.count
    best = Matches(
        np.zeros(shape), np.full(shape, -1), np.empty(shape[0]), np.full(shape[0], "", object)
    )

    def run(rows: Ints, spans: Floats, levels: tuple[float, ...]) -> None:
        best.matches[rows], best.templates[rows] = 0, -1
        first = bank.first_round(problem, signals, rows, spans, levels)
        for tasks, results in _results(runner, stage, problem, first):
            _keep_better(best, tasks, results)
            second = bank.second_round(tasks, results)
            for more in _results(runner, "further templates", problem, second):
                _keep_better(best, *more)

    usual, longer = _spans(problem, bank, templates, signals)
    run(np.arange(len(signals)), usual, LEVELS)
    run(np.flatnonzero((best.match < LEVELS[-1]) & (best.failure == "")), longer, POOR_LEVELS)
    failed = best.failure != ""
    best.matches[failed], best.templates[failed], best.sigma[failed] = np.nan, -1, np.nan
    best.sigma[:] /= np.where(signals.distance > 0, signals.distance, 1.0)
    return best


def _results(
    runner: Runner, stage: str, problem: Problem, tasks: Iterator[Task]
) -> Iterator[tuple[list[Task], list[Found]]]:
    while some := list(islice(tasks, TASKS_AT_ONCE)):
        yield some, runner.map(stage, search, problem, [batch for _, batch in some])


def _keep_better(best: Matches, tasks: list[Task], results: list[Found]) -> None:
    for (rows, _), found in zip(tasks, results, strict=True):
        best.sigma[rows], best.failure[rows] = found.sigma, found.failure
        match = np.hstack([best.matches[rows], found.match])
        order = np.argsort(-match, axis=1, kind="stable")[:, : found.match.shape[1]]
        template = np.hstack([best.templates[rows], found.template])
        best.matches[rows] = np.take_along_axis(match, order, axis=1)
        best.templates[rows] = np.take_along_axis(template, order, axis=1)


def _spans(
    problem: Problem, bank: CutBank, templates: Binaries, signals: Binaries
) -> tuple[Floats, Floats]:
    """Those of each signal's bins: at first, and with a poor match."""
    f_low, models = bank.f_low, problem.signals.model
    seen_aslant = problem.templates.kind not in (ALIGNED, HARMONICS)
    names = [name or problem.templates.approximant for name in templates.model_counts()]
    higher = np.full(len(signals), seen_aslant and any(models(n).has_harmonics for n in names))
    abrupt = (bank.tree.tube.edge > ABRUPT) | (signals.f_lower > f_low) | (signals.f_final > 0)
    for name in signals.model_counts():
        higher |= (signals.approximant == name) & models(name).has_harmonics
        abrupt |= (signals.approximant == name) & (not models(name).takes_any_frequencies)
    seconds = chirp_time(signals.mass1, signals.mass2, f_low)
    usual = np.where(higher, WITH_HIGHER_MODES, CHIRP_TIMES) * seconds
    longer = np.maximum(usual, WITH_POOR_MATCH * np.maximum(seconds, bank.longest))
    return (
        np.column_stack([usual, np.where(abrupt, MORE_BINS, FEWEST_BINS)]),
        np.column_stack([longer, np.full(len(signals), EVEN_BINS)]),
    )
