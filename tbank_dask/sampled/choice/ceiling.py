"""The loss that no number of templates could mend, as when they have too few harmonics."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.numerics.arrays import Floats
from tbank_dask.physics.binaries.parameters import MOST_HARMONICS
from tbank_dask.sampled.choice.problem import Part, Problem
from tbank_dask.sampled.choice.training import drawn
from tbank_dask.sampled.grid import Grid, Span
from tbank_dask.sampled.signals import chirp_time
from tbank_dask.settings.values import HARMONICS

SIGNALS_OF_A_REGION, SIGNALS_OF_A_TILE = 600, 128
CHIRP_TIMES, STEADY_BINS = 0.1, 32  # a span that holds a signal's own harmonics
# The most of the allowed loss that this may be. What is left is for the gaps between templates, and
# each halving of that takes several times as many.
MOST_OF_THE_LOSS = 0.7


class Ceiling(NamedTuple):
    """The least `loss` of each of some signals, and their weights in the whole population."""

    loss: Floats
    weight: Floats

    @property
    def mean(self) -> float:
        return float(self.weight @ self.loss / self.weight.sum())


class Job(NamedTuple):
    part: Part
    signals: int
    seed: tuple[int, ...]


def ceiling(problem: Problem, job: Job) -> Ceiling:
    """At best a template has all of a signal from its own start, or its strongest harmonics."""
    source, rng = problem.templates, np.random.default_rng(job.seed)
    signals, chance = drawn(problem, job.part, job.signals, rng)
    own, f_low = problem.candidates.at(signals), source.noise.f_low
    seconds = float(chirp_time(signals.mass1, signals.mass2, f_low).max())
    bins = Grid.bins(source.noise, Span(CHIRP_TIMES * seconds, STEADY_BINS))
    strain, sigma, _ = made = problem.signals.weighted(signals, bins)
    made.require_some(signals)
    if source.kind == HARMONICS:
        every = replace(source, size=MOST_HARMONICS)
        filters = every.filters(own.with_columns(num_comps=MOST_HARMONICS), bins)
        powers = np.sort(np.abs(filters.conj() @ strain[..., None])[..., 0] ** 2)[:, -source.size :]
    else:
        inside = (bins.frequency >= source.starts(own)[:, None]) & (bins.weight > 0)
        powers = np.divide(np.abs(strain) ** 2, bins.weight, np.zeros(strain.shape), where=inside)
    loss = problem.goal.loss(np.sqrt(powers.sum(axis=1)))
    return Ceiling(loss, problem.goal.weights(signals, sigma) / chance)


def check_reachable(problem: Problem, seed: tuple[int, ...]) -> None:
    goal, settings = problem.goal, problem.settings
    whole = ceiling(problem, Job(Part(), SIGNALS_OF_A_REGION, seed))
    error = np.linalg.norm(whole.weight * (whole.loss - whole.mean)) / whole.weight.sum()
    if goal.allowed is None or whole.mean - error <= MOST_OF_THE_LOSS * goal.allowed:
        return
    reached = (
        f"the effective fitting factor is about {(1 - whole.mean) ** (1 / 3):.3f}"
        if goal.by_volume
        else f"about {whole.mean:.1%} of the signals are under {settings.min_match:g}"
    )
    more = "raise --max-harmonics, " * (settings.max_harmonics is not None)
    more += "raise --max-duration, " * settings.starts_late
    raise InputError(
        "No bank can reach this goal: even with the best template for each signal, "
        f"{reached}, which leaves too little for the gaps between templates. Ask for less, "
        f"{more}or give --max-filters."
    )
