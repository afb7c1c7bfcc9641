"""Refuse settings that are out of range, or that cannot go together."""

import math
from typing import Any

from tbank_dask.errors import InputError, flag
from tbank_dask.physics.binaries.chirp_times import ISCO_HZ_SOLAR_MASS
from tbank_dask.physics.binaries.parameters import MOST_HARMONICS
from tbank_dask.physics.models.names import ALIASES, INSPIRAL, is_inspiral
from tbank_dask.physics.region.borders import Region
from tbank_dask.settings.implied import Implied
from tbank_dask.settings.precession import check_sampled
from tbank_dask.settings.values import (
    FREQUENCY_RANGE,
    FURTHER_GROUPS,
    MATCH_RANGE,
    NOISE_SOURCES,
    PN_ORDERS,
    STRAIN_KEYS,
)


def check_settings(settings: Implied) -> None:
    _check_values(settings)
    check_sampled(settings)
    _check_model(settings)
    if settings.has_region:
        _check_band(settings)


def _check_values(settings: Implied) -> None:
    def require(key: str, holds: bool, rule: str) -> None:
        if not holds:
            raise InputError(f"{flag(key)} is {getattr(settings, key):g}; it must be {rule}.")

    given = {key: value for key, value in vars(settings).items() if value is not None}
    sources = [flag(key) for key in NOISE_SOURCES if key in given]
    if len(sources) > 1:
        raise InputError(f"{' and '.join(sources)} each name a noise curve. Give only one.")
    if settings.strain_file is None and (idle := [key for key in STRAIN_KEYS if key in given]):
        raise InputError(f"{flag(idle[0])} applies to strain. Give --strain-file, or drop it.")
    if settings.whole_signals and settings.cut_signals:
        raise InputError("--whole-signals and --cut-signals are opposites. Give only one.")
    low, high = MATCH_RANGE
    require("min_match", low <= settings.min_match <= high, f"from {low} to {high}, such as 0.97")
    require(
        "pn_order",
        settings.pn_order in PN_ORDERS.values(),
        "2, 2.5, 3 or 3.5 (half of a phase order)",
    )
    for key, value in given.items():
        if key in ("seed", "min_eta") or "lambda" in key:
            require(key, value >= 0, "0 or more")
        elif key.endswith("eccentricity"):
            require(key, 0 <= value < 1, "from 0 to below 1")
        elif key == "optimize_flow":
            require(key, 0.5 <= value < 1, "from 0.5 to below 1, such as 0.995")
        elif key == "max_harmonics":
            require(key, 1 <= value <= MOST_HARMONICS, f"from 1 to {MOST_HARMONICS}")
        elif key == "min_effective_fitting_factor":
            require(key, 0 < value <= 1, "a number above 0 and at most 1, such as 0.97")
        elif key.endswith("_mag") or key == "max_share_below":
            require(key, 0 <= value <= 1, "from 0 to 1")
        elif key.endswith(("spin1z", "spin2z")):
            require(key, -1 <= value <= 1, "from -1 to 1")
        elif isinstance(value, int | float):
            require(key, value > 0, "above 0")
        twin = key.replace("min_", "max_")
        if twin != key and twin in given:
            require(key, value <= given[twin], f"at most {flag(twin)}, {given[twin]:g}")
    for key in settings.given(FURTHER_GROUPS[1]):
        most = {key.replace("min_", "max_"), key.replace("min_", "max_").rstrip("12")}
        if key == "min_lambda":
            most |= {"max_lambda1", "max_lambda2"}
        if given.get(key) and not most & given.keys():
            raise InputError(f"{flag(key)} needs {flag(key.replace('min_', 'max_'))} too.")
    for key in ("min_eta", "max_eta"):
        require(key, given.get(key, 0) <= 0.25, "at most 0.25, the value for equal masses")
    require("max_mass_ratio", given.get("max_mass_ratio", 1) >= 1, "1 or more (mass1/mass2)")
    low, high = FREQUENCY_RANGE
    for key in ("f_low", "f_upper"):
        require(key, low <= given[key] <= high, f"from {low:g} to {high:g} Hz")
    require("f_low", settings.f_low < settings.f_upper, f"below --f-upper, {settings.f_upper:g}")
    if settings.sample_rate is not None and settings.sample_rate < 2 * settings.f_upper:
        raise InputError(
            f"--sample-rate is {settings.sample_rate:g}; a search up to {settings.f_upper:g} Hz "
            f"needs {2 * settings.f_upper:g} or more. Raise it, or give --f-upper as half of it."
        )
    if settings.signals > settings.max_signals:
        raise InputError(
            f"--signals {settings.signals:,} is over the limit of {settings.max_signals:,}. "
            "Ask for fewer, or raise --max-signals."
        )


def _check_model(settings: Implied) -> None:
    if settings.equal_spins and not settings.given("spin").keys() - {"ns_bh_boundary_mass"}:
        raise InputError("--equal-spins needs a limit on spin, such as --max-bh-spin-mag.")
    if settings.model is None:
        return
    if settings.own_model is not None:
        others = {"approximant": settings.approximant, **settings.given(FURTHER_GROUPS[1])}
        if idle := [key for key, value in others.items() if value and value != settings.model]:
            raise InputError(
                f"{flag(idle[0])} does not apply to the model {settings.model}, which gets only "
                "masses, spins and its own parameters. Leave it out."
            )
    names = [zone.model for zone in settings.zones] if settings.has_region else [settings.model]
    models = {ALIASES.get(name, name) for name in names}
    plain: dict[str, Any] = {"method": "fitted"}
    if models != {INSPIRAL}:
        plain |= {"pn_order": 3.5, "cutoff": "fixed"}
    for key, value in plain.items():
        if getattr(settings, key) != value:
            raise InputError(
                f"{flag(key)} {getattr(settings, key)} does not apply to a bank of LAL's "
                f"{' and '.join(sorted(models))} waveforms. Leave it out."
            )


def _check_band(settings: Implied) -> None:
    ending = [("--cutoff isco", settings.region)] if settings.cutoff == "isco" else []
    for zone in settings.zones if settings.model and not settings.model_is_open else []:
        if is_inspiral(zone.model) and not zone.cut.clauses:  # which may leave out the heaviest
            ending.append((zone.model, Region(zone.cut.limits, settings.f_low)))
    allowed = ISCO_HZ_SOLAR_MASS / settings.f_low
    for cause, region in ending or [("", settings.region)]:  # which refuses an empty one
        if cause and (heaviest := region.max_total_mass()) >= allowed:
            digits = 3 - math.floor(math.log10(allowed))
            works = math.floor(allowed * 10**digits) / 10**digits
            raise InputError(
                f"With {cause} a binary of {heaviest:.4g} solar masses ends at "
                f"{ISCO_HZ_SOLAR_MASS / heaviest:.4g} Hz, below --f-low {settings.f_low:g}, and "
                f"has no waveform. The largest total mass that works is {works:g}: give "
                f"--max-total-mass {works:g} or less, or lower --f-low."
            )
