"""Mass limits: which binaries they admit, and why they admit none.

Every limit but those on chirp mass is a straight line in the (mass1, mass2) plane, so together
they cut a convex polygon. At a fixed chirp mass every one of them is a bound on η.
"""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from tbank_dask.errors import InputError, flag
from tbank_dask.numerics.arrays import Bools, Floats
from tbank_dask.physics.binaries.chirp_times import EQUAL_MASS_ETA, chirp_mass_and_eta

Limits = Mapping[str, float]

LIGHTEST, HEAVIEST = 1e-4, 1e9  # solar masses; a region that reaches either is unbounded
ROUNDING = 1e-11  # relative; lets equal limits meet in a line or a point


def mass_ratio(eta: Floats) -> Floats:
    return (1 + np.sqrt(np.maximum(1 - 4 * eta, 0))) ** 2 / (4 * eta)


def _half_planes(limits: Limits) -> Floats:
    """Rows (a, b, c) that each mean a·mass1 + b·mass2 <= c."""
    rows = [(-1.0, 1.0, 0.0), (1.0, 0.0, HEAVIEST), (0.0, -1.0, -LIGHTEST)]
    for key, value in limits.items():
        bound, quantity = key.split("_", 1)
        sign = 1.0 if bound == "max" else -1.0
        if key == "min_eta" and value == 0:  # PyCBC's way to give no limit
            continue
        if quantity == "mass":
            quantity = "mass1" if bound == "max" else "mass2"
        elif quantity == "eta":
            quantity, sign, value = "mass_ratio", -sign, float(mass_ratio(np.array(value)))
        lines = {
            "mass1": (1.0, 0.0, value),
            "mass2": (0.0, 1.0, value),
            "total_mass": (1.0, 1.0, value),
            "mass_ratio": (1.0, -value, 0.0),
        }
        if quantity in lines:
            a, b, c = lines[quantity]
            rows.append((sign * a, sign * b, sign * c))
    return np.array(rows)


def corner_chirp_masses(limits: Limits) -> Floats:
    """Rising chirp masses at which the border ends or bends; empty if no binary is admitted."""
    planes = _half_planes(limits)
    first, second = planes[np.array(list(combinations(range(len(planes)), 2))).T]
    crossing = np.cross(first, second)
    crossing = crossing[crossing[:, 2] != 0]
    masses = -crossing[:, :2] / crossing[:, 2:]
    excess = masses @ planes[:, :2].T - planes[:, 2]
    masses = masses[(excess <= ROUNDING * np.abs(masses) @ np.abs(planes[:, :2].T)).all(axis=1)]
    if not len(masses):
        return np.empty(0)
    chirp_mass = chirp_mass_and_eta(masses[:, 0], masses[:, 1])[0]
    low = max(chirp_mass.min(), limits.get("min_chirp_mass", 0.0))
    high = min(chirp_mass.max(), limits.get("max_chirp_mass", np.inf))
    if low > high * (1 + ROUNDING):
        return np.empty(0)
    corners = np.sort(np.clip(chirp_mass, min(low, high), high))
    return corners[np.append(True, np.diff(corners) > ROUNDING * corners[1:])]


def _eta_with_component(
    mass: float | Floats, chirp_mass: Floats, *, heavier: bool | Bools
) -> Floats:
    """η of the binary whose heavier (or lighter) body has `mass`; 1/4 if there is none."""
    # The other mass, in units of this one, solves x³ = k (1 + x).
    k = (chirp_mass / mass) ** 5
    z = np.sqrt(6.75 / k)
    one_root = np.cosh(np.arccosh(np.maximum(z, 1)) / 3)
    x = np.sqrt(4 * k / 3) * np.where(z > 1, one_root, np.cos(np.arccos(np.minimum(z, 1)) / 3))
    x = np.where(heavier, np.minimum(x, 1), np.maximum(x, 1))
    return x / (1 + x) ** 2


def eta_range(limits: Limits, chirp_mass: Floats) -> tuple[Floats, Floats]:
    """Least and greatest η at chirp masses within the range of `corner_chirp_masses`."""
    get = limits.get
    ratio = get("max_mass_ratio", HEAVIEST / LIGHTEST)
    heaviest = min(get("max_mass", HEAVIEST), get("max_mass1", HEAVIEST))
    lightest = max(get("min_mass", LIGHTEST), get("min_mass2", LIGHTEST))
    masses = np.array([heaviest, lightest, get("min_mass1", LIGHTEST), get("max_mass2", HEAVIEST)])
    eta = _eta_with_component(
        masses, np.asarray(chirp_mass)[..., None], heavier=np.arange(4) % 2 == 0
    )
    low = np.maximum(eta[..., 0], eta[..., 1])
    low = np.maximum(low, max(get("min_eta", 0.0), ratio / (1 + ratio) ** 2))
    high = np.minimum(np.minimum(eta[..., 2], eta[..., 3]), get("max_eta", EQUAL_MASS_ETA))
    if "max_total_mass" in limits:
        low = np.maximum(low, (chirp_mass / limits["max_total_mass"]) ** (5 / 3))
    if "min_total_mass" in limits:
        high = np.minimum(high, (chirp_mass / limits["min_total_mass"]) ** (5 / 3))
    return np.minimum(low, high), high


def heavier_range(limits: Limits) -> tuple[float, float]:
    """The least and the greatest mass1."""
    corners = corner_chirp_masses(limits)
    ratio = mass_ratio(np.array(eta_range(limits, corners)))
    mass1 = corners * (1 + ratio) ** 0.2 * ratio**0.4
    return float(mass1.min()), float(mass1.max())


def lighter_range(limits: Limits, mass1: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest mass2, for each `mass1` within `heavier_range`."""
    a, b, c = _half_planes(limits).T
    bounds = (c - a * mass1[:, None])[:, b != 0] / b[b != 0]
    low, high = bounds[:, b[b != 0] < 0].max(axis=1), bounds[:, b[b != 0] > 0].min(axis=1)

    def partner(key: str, default: float) -> Floats:
        chirp_mass = np.array(limits.get(key, default))
        return mass1 / mass_ratio(_eta_with_component(mass1, chirp_mass, heavier=True))

    high = np.minimum(high, partner("max_chirp_mass", HEAVIEST))
    return np.minimum(np.maximum(low, partner("min_chirp_mass", LIGHTEST / 2)), high), high


def check_limits(limits: Limits) -> None:
    """Refuse limits that admit no binary, or binaries of any mass."""
    corners = corner_chirp_masses(limits)
    if not len(corners):
        conflict = dict(limits)
        for key in limits:
            rest = {other: value for other, value in conflict.items() if other != key}
            if not len(corner_chirp_masses(rest)):
                conflict = rest
        named = " and ".join(f"{flag(key)} {value:g}" for key, value in conflict.items())
        hint = " (mass1 is the heavier body)" if any(k[-1] in "12" for k in conflict) else ""
        raise InputError(f"The region is empty: no binary meets {named}{hint}. Relax one of them.")
    eta = eta_range(limits, corners)[0]
    ratio, total = mass_ratio(eta), corners * eta**-0.6
    if (total / (1 + ratio)).min() < LIGHTEST * 1.001:
        raise InputError(
            f"The region has no lower mass limit above {LIGHTEST:g} solar masses. Give --min-mass."
        )
    if total.max() > HEAVIEST * 0.999:
        raise InputError(
            f"The region has no upper mass limit below {HEAVIEST:g} solar masses. Give --max-mass."
        )
