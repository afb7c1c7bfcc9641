"""What a run leaves open: its model, and whether its signals are whole.

A build settles both and records them, so a bank outlives any change of these defaults.
"""

from dataclasses import replace
from typing import Any

from tbank_dask.physics.merger import MERGER, merger_matters
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.run.inputs.regions import SIGNAL_LIMITS
from tbank_dask.settings import Settings, keys_of, setting
from tbank_dask.settings.values import (
    CONVENTIONS,
    DEFAULT_FITTING_FACTOR,
    GOALS,
    HARMONICS,
    PAPER_KEYS,
    SEARCH_HARMONICS,
)

EARLIER_DEFAULT = "IMRPhenomXAS"  # with spin; stores that were built with it are still watched


def resolved(settings: Settings, noise: NoiseCurve) -> Settings:
    """With nothing left open."""
    if settings.model_is_open and merger_matters(
        settings.region, noise, settings.f_upper, settings.min_match
    ):
        settings = replace(settings, approximant=MERGER)
    return stated(settings)


def stated(settings: Settings) -> Settings:
    """With what they imply written out, so that every release takes them to mean the same."""
    changes: dict[str, Any] = {key: setting(key, getattr(settings, key)) for key in PAPER_KEYS}
    if settings.signal_file is not None:
        changes |= dict.fromkeys(SIGNAL_LIMITS)
    if (settings.model == MERGER or settings.filter) and settings.own_model is None:
        changes["approximant"] = settings.approximant or settings.model
    if settings.filter == HARMONICS:
        changes["max_harmonics"] = settings.max_harmonics or SEARCH_HARMONICS
    no_goal = all(getattr(settings, key) is None for key in GOALS)
    if settings.filter and no_goal and settings.signal_file is None:
        changes["min_effective_fitting_factor"] = DEFAULT_FITTING_FACTOR
    if settings.starts_late and not settings.cut_signals:
        changes["whole_signals"] = True
    return replace(settings, **changes)


def following(run: Settings, built: Settings) -> Settings:
    """A watcher's `run`, with what it leaves open as the store's bank was `built`.

    So neither an upgrade nor a new curve changes the model, which would change every template.
    """
    changes: dict[str, Any] = {}
    same_meaning = bool(run.cut_signals) == bool(built.cut_signals)
    left_open = not (run.cut_signals or run.whole_signals)
    if (same_meaning or left_open) and run.starts_late == built.starts_late:
        changes |= {key: getattr(built, key) for key in CONVENTIONS}
    if run.min_duration == built.min_duration:
        changes["short_templates"] = built.short_templates
    deciding = (*keys_of("region"), "constraint", "f_low", "f_upper", *PAPER_KEYS)
    as_built = all(getattr(run, key) == getattr(built, key) for key in deciding)
    if run.model_is_open and built.model == MERGER:
        changes["approximant"] = MERGER
    elif run.model_is_open and as_built and (run.model == built.model or run.seed_bank):
        changes |= {"approximant": built.approximant, "method": setting("method", run.method)}
    elif run.approximant is None and run.model == MERGER and built.model == EARLIER_DEFAULT:
        changes["approximant"] = built.approximant
    return replace(run, **changes)
