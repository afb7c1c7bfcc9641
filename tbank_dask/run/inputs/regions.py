"""The region of a check: the bank's own, the user's, or the hull of their signals."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from tbank_dask.errors import InputError, flag
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.region.boxes import BOUNDARY_MASS, SIZE_KEYS, has_kind
from tbank_dask.run.inputs import models
from tbank_dask.settings import Settings, keys_of, setting
from tbank_dask.settings.values import FURTHER_GROUPS

REGION_KEYS = keys_of("region")
TIDE_LIMITS = tuple(key for key in keys_of(*FURTHER_GROUPS) if "lambda" in key)
# A signal file replaces them all.
SIGNAL_LIMITS = (
    *REGION_KEYS,
    *keys_of(*FURTHER_GROUPS, "rules"),
    "min_duration",
    "min_bh_spin_mag",
)


def require_region(
    name: str, templates: Binaries, values: Mapping[str, Any], recorded: Mapping[str, Any]
) -> None:
    """It is never guessed from the templates, which need not reach its border or keep within it."""

    def lacks(keys: Sequence[str]) -> bool:
        """A bank whose own region has none of these has such templates only from its seed bank."""
        known = is_a_region(recorded) and not recorded.keys() & keys
        return not known and all(values.get(key) is None for key in keys)

    spins = np.array(
        [end(z) for z in (templates.spin1z, templates.spin2z) for end in (np.min, np.max)]
    )
    lacks_spin = spins.any() and lacks(models.SPIN_LIMITS)
    spin_range = f"its spins run from {spins.min():.3g} to {spins.max():.3g}"
    spin_flags = "--max-bh-spin-mag and --max-ns-spin-mag"
    if not any(key in REGION_KEYS for key in values):
        raise InputError(
            f"{name} does not say which region it should cover; its masses run from "
            f"{templates.mass2.min():.4g} to {templates.mass1.max():.4g}"
            f"{f', and {spin_range}' if lacks_spin else ''}. Give the limits it was built for, "
            f"such as --min-mass and --max-mass{f' with {spin_flags}' if lacks_spin else ''}, "
            "or your own signals with --signal-file."
        )
    if lacks_spin:
        raise InputError(
            f"{name} has spinning templates, and does not say which spins it should cover; "
            f"{spin_range}. Give the limits it was built for, such as {spin_flags}, or your own "
            "signals with --signal-file."
        )
    if templates.has("eccentricity") and lacks(["max_eccentricity"]):
        raise InputError(
            f"{name} has eccentric templates, up to {templates.eccentricity.max():.3g}, and does "
            "not say which eccentricities it should cover. Give --max-eccentricity, or your own "
            "signals with --signal-file."
        )
    if models.tides(templates) and lacks(TIDE_LIMITS):
        most = max(templates.lambda1.max(), templates.lambda2.max())
        raise InputError(
            f"{name} has templates with tides, up to {most:.4g}, and does not say which tides it "
            "should cover. Give --max-lambda, which may be 0, or your own signals with "
            "--signal-file."
        )


def check_limits_apply(settings: Settings, recorded: Mapping[str, Any]) -> None:
    """Refuse a limit on a kind of body that the region lacks, if a body is left with none.

    Beside a limit for every body it does no harm, so a wide run can be narrowed by flags. One that
    a bank has `recorded` passes too.
    """
    given, limits = settings.given(*FURTHER_GROUPS), settings.cut.limits
    if settings.filter and not any(map(given.get, SIZE_KEYS.values())):
        raise InputError(
            "--filter is for spins that precess, and the region has no spin. Give "
            "--max-bh-spin-mag or --max-ns-spin-mag, or leave --filter out."
        )
    boundary = given.get("ns_bh_boundary_mass", BOUNDARY_MASS)
    for body, black_hole in product((1, 2), (True, False)):
        if not has_kind(limits, boundary, body, black_hole=black_hole):
            continue
        if any(has_kind(limits, boundary, each, black_hole=not black_hole) for each in (1, 2)):
            return
        spin = (SIZE_KEYS[black_hole], f"max_spin{body}z", f"min_spin{body}z")
        needs: dict[str, tuple[str, ...]] = {SIZE_KEYS[not black_hole]: spin}
        needs |= {"max_lambda": (f"max_lambda{body}",)} if black_hole else {}
        for key, own in needs.items():
            is_new = setting(key, recorded.get(key)) != given.get(key)
            if given.get(key) and is_new and not given.keys() & own:
                kind, side = (
                    ("neutron star", "under") if black_hole else ("black hole", "of at least")
                )
                raise InputError(
                    f"{flag(key)} applies to no body: a {kind} has a mass {side} {boundary:g}, and "
                    f"the region has none. Give {flag(own[0])}, move --ns-bh-boundary-mass, or "
                    "leave it out."
                )


def without_limits(values: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if key not in SIGNAL_LIMITS}


def hull_of(signals: Binaries, *, spins: bool) -> dict[str, float]:
    """Without the mass ratio it would pair the heaviest body with the lightest."""
    hull = {
        "max_total_mass": float((signals.mass1 + signals.mass2).max()),
        "max_mass_ratio": float((signals.mass1 / signals.mass2).max()),
    }
    for name in ("mass1", "mass2", *(("spin1z", "spin2z") if spins else ())):
        values = getattr(signals, name)
        hull |= {f"min_{name}": float(values.min()), f"max_{name}": float(values.max())}
    return hull


def is_a_region(given: Mapping[str, Any]) -> bool:
    """Whether the mass limits stand on their own, rather than narrow some others."""
    try:
        Settings(f_low=1, f_upper=2, **{key: given[key] for key in REGION_KEYS if key in given})
    except InputError:
        return False
    return True


def idle_limits(own: Mapping[str, Any], given: Mapping[str, Any], settings: Settings) -> list[str]:
    """A note if limits that were given leave the bank's `own` region as it was."""
    new = [key for key in REGION_KEYS if key in given and key not in own]
    if not new or not is_a_region(own):
        return []
    places = np.linspace(0, 1, 50), np.arange(50.0) % 2
    unset: dict[str, Any] = dict.fromkeys(new)
    without = replace(settings, **unset).region
    if not np.allclose(without.at(*places), settings.region.at(*places), rtol=1e-9, atol=0):
        return []
    return [
        f"The bank's own mass limits are tighter than {' and '.join(map(flag, new))}, and they "
        "apply. To check a wider region, give limits that bound it on every side."
    ]
