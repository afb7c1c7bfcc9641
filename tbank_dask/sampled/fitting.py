"""The best match of each signal in a bank."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from tbank_dask.numerics.arrays import Floats, Ints, power_of_two
from tbank_dask.numerics.runner import Runner
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.names import INSPIRAL
from tbank_dask.physics.models.signals import check_signal_model, signal_model
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.sampled.bins import Weight
from tbank_dask.sampled.search import Found, Problem, search
from tbank_dask.sampled.signals import chirp_time
from tbank_dask.sampled.tasks import CutBank, Task
from tbank_dask.sampled.templates import TemplateSource
from tbank_dask.settings import Settings

TASKS_AT_ONCE = 512  # a cluster holds a copy of each one's slabs
# What must not wrap round in time is a signal's difference from its best template. In chirp times
# that is short, unless the signal has other harmonics or its match is poor.
CHIRP_TIMES, WITH_HARMONICS, WITH_POOR_MATCH = 0.5, 2.0, 1.25
POOR_MATCH = 0.5
# Bins under f_low: the fewest, the fewest if a waveform starts or ends abruptly, and the most.
FEWEST_BINS, ABRUPT_BINS, MOST_BINS = 40, 160, 1600


@dataclass(frozen=True, eq=False)
class Matches:
    """For each signal: its best `match`, and the row of the `template` that gives it.

    `sigma` is its optimal SNR at its distance, or at 1 Mpc if it has none. `failure` is empty, or
    the cause if LAL could not make it or made it wrongly; the others are then NaN, -1 and NaN.
    """

    match: Floats
    template: Ints
    sigma: Floats
    failure: NDArray[np.object_]


def fitting_factors(
    settings: Settings,
    noise: NoiseCurve,
    templates: Binaries,
    signals: Binaries,
    runner: Runner,
    *,
    signal_approximant: str | None = None,
    use_sky_location: bool = False,
) -> Matches:
    """Signals that name no model of their own take `signal_approximant`, or else the settings'."""
    model = settings.model or INSPIRAL
    signal_approximant = signal_approximant or model
    for name in np.unique(signals.approximant).tolist():
        source_of_name = "A signal's approximant" if name else "--signal-approximant"
        check_signal_model(name or signal_approximant, source_of_name)
    weight = Weight.of(noise, settings.f_low, settings.f_upper)
    source = TemplateSource(weight, model, settings.pn_order, settings.max_duration)
    bank = CutBank.of(source, templates, runner)
    rate = settings.sample_rate or 2.0 * power_of_two(settings.f_upper)
    whole_samples = settings.sample_rate is not None
    problem = Problem(source, bank.tree, rate, whole_samples, signal_approximant, use_sky_location)
    count = len(signals)
    best = Matches(np.zeros(count), np.full(count, -1), np.empty(count), np.full(count, "", object))

    def run(rows: Ints, samples: Ints) -> None:
        best.match[rows] = 0
        first = bank.first_round(problem, signals, rows, samples)
        for tasks, results in _results(runner, "review", problem, first):
            _keep_better(best, tasks, results)
            second = bank.second_round(tasks, results)
            for more in _results(runner, "further templates", problem, second):
                _keep_better(best, *more)

    usual, longer = _samples(problem, bank, signals)
    run(np.arange(count), usual)
    run(np.flatnonzero((best.match < POOR_MATCH) & (best.failure == "") & (longer > usual)), longer)
    failed = best.failure != ""
    best.match[failed], best.template[failed], best.sigma[failed] = np.nan, -1, np.nan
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
        better = found.match > best.match[rows]
        best.match[rows[better]] = found.match[better]
        best.template[rows[better]] = found.template[better]


def _samples(problem: Problem, bank: CutBank, signals: Binaries) -> tuple[Ints, Ints]:
    """After how many samples each signal's time wraps round: at first, and with a poor match."""
    f_low, harmonics = bank.f_low, np.zeros(len(signals), bool)
    abrupt = bank.abrupt | (signals.f_lower > f_low) | (signals.f_final > 0)
    for name in np.unique(signals.approximant).tolist():
        model = signal_model(name or problem.signal_approximant, problem.source.pn_order)
        harmonics |= (signals.approximant == name) & model.has_harmonics
        abrupt |= (signals.approximant == name) & (not model.takes_any_frequencies)
    seconds = chirp_time(signals.mass1, signals.mass2, np.maximum(signals.f_lower, f_low))
    spans = [
        np.where(harmonics, WITH_HARMONICS, CHIRP_TIMES) * seconds,
        WITH_POOR_MATCH * np.maximum(seconds, bank.longest),
    ]
    counts = np.clip(f_low * np.array(spans), np.where(abrupt, ABRUPT_BINS, FEWEST_BINS), MOST_BINS)
    usual, longer = 1 << np.ceil(np.log2(problem.rate * counts / f_low)).astype(int)
    return usual, longer
