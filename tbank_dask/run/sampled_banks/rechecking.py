"""A bank of chosen templates on another noise curve, judged by its goal and on its own signals."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tbank_dask.numerics.runner import Runner
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.records import Bank
from tbank_dask.run.pipeline import ONE_BLAS_THREAD, geometry_of


class Measured(NamedTuple):
    """A figure on the scale of a match: what it is `now`, and what the bank `promised`."""

    now: float
    promised: float


def figure_name(bank: Bank) -> str:
    if _is_for_volume(bank):
        return "effective fitting factor"
    allowed = bank.settings.max_share_below
    return f"match that {100 * (1 - allowed):g}% of the signals reach" if allowed else "worst match"


@ONE_BLAS_THREAD
def measured(bank: Bank, noise: NoiseCurve, runner: Runner) -> Measured:
    """The signals are those of the bank's own check, so only the curve moves the figure."""
    settings, before = bank.settings, bank.coverage
    geometry = geometry_of(settings, noise, listed=bank.listed)
    after = geometry.fitting_factors(bank.templates.binaries, before.binaries, runner)
    if _is_for_volume(bank):
        goal = settings.min_effective_fitting_factor or bank.verdict.judged_fitting_factor
        return Measured(replace(bank, coverage=after).verdict.judged_fitting_factor, goal)
    match = after.match
    if not settings.max_share_below:  # a signal that was out of reach counts from where it was
        match = match + np.maximum(settings.min_match - before.match, 0)
    allowed = min(int((settings.max_share_below or 0) * len(match)), len(match) - 1)
    return Measured(float(np.sort(match)[allowed]), settings.min_match)


def cost(bank: Bank) -> int:
    """What its goal keeps low: filters if that is a volume, and otherwise templates."""
    return bank.verdict.filters if _is_for_volume(bank) else len(bank)


def same_signals(one: Binaries | None, other: Binaries | None) -> bool:
    if one is None or other is None:
        return one is other
    names = one.columns.keys() | other.columns.keys()
    return all(np.array_equal(one.column(name), other.column(name)) for name in names)


def _is_for_volume(bank: Bank) -> bool:
    return bool(bank.settings.min_effective_fitting_factor or bank.settings.max_filters)
