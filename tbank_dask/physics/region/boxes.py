"""The boxes into which the boundary mass cuts a region: limits on spin and tides jump there."""

from collections.abc import Mapping
from typing import NamedTuple

from tbank_dask.errors import InputError, flag
from tbank_dask.physics.binaries.parameters import DECLARED, SPINS, TIDES, Parameter, Range
from tbank_dask.physics.region.limits import Limits, corner_chirp_masses

BOUNDARY_MASS = 3.0  # PyCBC's default; a body of exactly this mass is a black hole
JUST_UNDER = 1 - 1e-9
SIZE_KEYS = {True: "max_bh_spin_mag", False: "max_ns_spin_mag"}  # by "is a black hole"
STAR_TIDES = "min_lambda", "max_lambda"

Ranges = dict[Parameter, Range]


class Box(NamedTuple):
    """Mass limits within which each further parameter has one range."""

    limits: Limits
    ranges: Ranges


def spin_range(given: Mapping[str, float], body: int, *, black_hole: bool) -> Range:
    """Where a body's own limits and the size limit of its kind overlap; it may be empty.

    A lone limit on a body is mirrored about zero. With no limit, a body does not spin.
    """
    low, high = map(given.get, SPINS[body - 1].limits or ())
    size = given.get(SIZE_KEYS[black_hole])
    if size is None:
        if low is not None and high is not None:
            return low, high
        size = abs(low or high or 0.0)
    least = 0.0 - size
    return least if low is None else max(low, least), size if high is None else min(high, size)


def boxes(limits: Limits, given: Mapping[str, float], own: Ranges) -> list[Box]:
    """Up to three: two black holes, one of each kind, and two neutron stars.

    `given` has the limits on all but the masses. A model's `own` parameters come last.
    """
    boundary = given.get("ns_bh_boundary_mass", BOUNDARY_MASS)

    def kinds(body: int) -> list[tuple[dict[str, float], Ranges]]:
        hole, star = (_of_a_body(given, body, black_hole=kind) for kind in (True, False))
        if hole == star:
            return [({}, hole)]
        return [
            (_of_a_kind(limits, boundary, body, black_hole=True), hole),
            (_of_a_kind(limits, boundary, body, black_hole=False), star),
        ]

    of_the_orbit = {
        each: _overlap(given, each.limits)
        for each in DECLARED.values()
        if each.limits and not each.partner
    }
    found = [
        Box({**limits, **heavier, **lighter}, first | second | of_the_orbit)
        for heavier, first in kinds(1)
        for lighter, second in kinds(2)
    ]
    if not (found := list(filter(holds_binaries, found))):
        named = " and ".join(f"{flag(key)} {value:g}" for key, value in given.items())
        raise InputError(f"The region is empty: no binary in it meets {named}. Relax one of them.")
    # Every axis costs time, so only the spins keep theirs where they are always 0.
    axes = [
        each
        for each in DECLARED.values()
        if each in SPINS or any(any(box.ranges.get(each, ())) for box in found)
    ]
    return [Box(box.limits, {each: box.ranges[each] for each in axes} | own) for box in found]


def holds_binaries(box: Box) -> bool:
    sound = all(low <= high for low, high in box.ranges.values())
    return sound and len(corner_chirp_masses(box.limits)) > 0


def has_kind(limits: Limits, boundary: float, body: int, *, black_hole: bool) -> bool:
    """Whether this body is of that kind anywhere within the mass limits."""
    narrowed = {**limits, **_of_a_kind(limits, boundary, body, black_hole=black_hole)}
    return holds_binaries(Box(narrowed, {}))


def _of_a_kind(limits: Limits, boundary: float, body: int, *, black_hole: bool) -> dict[str, float]:
    least, most = f"min_mass{body}", f"max_mass{body}"
    if black_hole:
        return {least: max(boundary, limits.get(least, 0))}
    return {most: min(boundary * JUST_UNDER, limits.get(most, boundary))}


def _of_a_body(given: Mapping[str, float], body: int, *, black_hole: bool) -> Ranges:
    spin, tide = SPINS[body - 1], TIDES[body - 1]
    return {
        spin: spin_range(given, body, black_hole=black_hole),
        tide: _overlap(given, tide.limits, None if black_hole else STAR_TIDES),
    }


def _overlap(given: Mapping[str, float], *keys: tuple[str, str] | None) -> Range:
    """Of the ranges that these pairs of keys give. With no greatest value, it is 0 alone."""
    pairs = [pair for pair in keys if pair]
    low = max(given.get(least, 0.0) for least, _ in pairs)
    return low, min((given[most] for _, most in pairs if most in given), default=0.0)
