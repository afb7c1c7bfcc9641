"""The settings that cannot go with templates that are chosen from candidates."""

from collections.abc import Mapping
from typing import Any

from tbank_dask.errors import InputError, flag
from tbank_dask.physics.conditions import is_rule
from tbank_dask.physics.models.names import PRECESSING, precessing_bodies
from tbank_dask.settings.fields import keys_of
from tbank_dask.settings.implied import Implied
from tbank_dask.settings.values import FURTHER_GROUPS, HARMONICS

# Each with its remedy. Listed signals replace the limits among these, so those do no harm there.
_LIMITS = {
    **dict.fromkeys(
        ("min_spin1z", "max_spin1z", "min_spin2z", "max_spin2z"),
        "Spins point every way, so bound their sizes with --max-bh-spin-mag and --max-ns-spin-mag.",
    ),
    **dict.fromkeys(
        keys_of(FURTHER_GROUPS[1]),
        "Precessing templates have no tides and no eccentricity. Leave it out.",
    ),
    "equal_spins": "Each spin points its own way. Leave it out.",
    "min_duration": "Leave the heaviest binaries out with --max-total-mass or --constraint.",
}
_OTHERS = {
    "min_match_rule": "Give one number, or build a bank for each zone.",
    "optimize_flow": "Shorten the templates with --max-duration or --f-low.",
    "f_ref": "A template's spins are those at --f-low. Leave it out.",
    "own_model": "Use a model of LAL's.",
    "cut_signals": "Signals start at --f-low. Leave it out.",
}
_WORDS = {"min_match_rule": "A rule for --min-match", "own_model": "A model of your own"}
NOT_WITH_A_FILTER = (*_LIMITS, *_OTHERS, "method", "cutoff", "pn_order", "short_templates")


def without_aligned_settings(values: Mapping[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in values.items() if k not in (*NOT_WITH_A_FILTER, "approximant")}


def check_sampled(settings: Implied) -> None:
    if settings.max_harmonics is not None and settings.filter != HARMONICS:
        raise InputError("--max-harmonics needs --filter harmonics. Give that, or leave it out.")
    if settings.min_bh_spin_mag is not None and not (settings.filter and settings.max_bh_spin_mag):
        raise InputError(
            "--min-bh-spin-mag bounds the size of a spin that points any way, and needs --filter "
            "and --max-bh-spin-mag. For aligned spins give --min-spin1z."
        )
    if not settings.is_sampled:
        return
    cause = "--filter" if settings.filter else "--signal-file"
    for key, remedy in (_OTHERS if settings.signal_file else _LIMITS | _OTHERS).items():
        if getattr(settings, key) is not None:
            raise InputError(f"{_WORDS.get(key, flag(key))} cannot go with {cause}. {remedy}")
    if is_rule(settings.approximant):
        raise InputError(f"A rule for --approximant cannot go with {cause}. Name one model.")
    if settings.filter == HARMONICS and settings.model != PRECESSING:
        raise InputError(
            f"The harmonics are those of {PRECESSING}, and the model is {settings.model}. Give "
            f"--approximant {PRECESSING}, or --filter sky-max or plus."
        )


def check_precesses(model: str, source: str) -> None:
    """Loads LAL."""
    if not precessing_bodies(model):
        raise InputError(
            f"{source} is {model}, which does not precess, and with --filter spins point every "
            f"way. Use a model that does, such as {PRECESSING} or IMRPhenomPv2."
        )
