"""The boxes into which the boundary mass, where the limits on spin jump, cuts a region."""

from collections.abc import Mapping
from typing import NamedTuple

from tbank_dask.errors import InputError, flag
from tbank_dask.physics.limits import Limits, corner_chirp_masses
from tbank_dask.physics.parameters import SPINS, Parameter, Range

BOUNDARY_MASS = 3.0  # PyCBC's default; a body of exactly this mass is a black hole
JUST_UNDER = 1 - 1e-9
SIZE_KEYS = {True: "max_bh_spin_mag", False: "max_ns_spin_mag"}  # by "is a black hole"


class Box(NamedTuple):
    """Mass limits within which each further parameter has one range."""

    limits: Limits
    ranges: dict[Parameter, Range]


def spin_range(spins: Mapping[str, float], body: int, *, black_hole: bool) -> Range:
    """Where a body's own limits and the size limit of its kind overlap; it may be empty.

    A lone limit on a body is mirrored about zero. With no limit, a body does not spin.
    """
    low, high = map(spins.get, SPINS[body - 1].limits or ())
    size = spins.get(SIZE_KEYS[black_hole])
    if size is None:
        if low is not None and high is not None:
            return low, high
        size = abs(low or high or 0.0)
    least = 0.0 - size
    return least if low is None else max(low, least), size if high is None else min(high, size)


def boxes(
    limits: Limits, spins: Mapping[str, float], others: Mapping[Parameter, Range]
) -> list[Box]:
    """Up to three: two black holes, one of each kind, and two neutron stars.

    The `others` have the same range in each.
    """
    boundary = spins.get("ns_bh_boundary_mass", BOUNDARY_MASS)

    def kinds(body: int) -> list[tuple[dict[str, float], Range]]:
        hole, star = (spin_range(spins, body, black_hole=kind) for kind in (True, False))
        if hole == star:
            return [({}, hole)]
        least, most = f"min_mass{body}", f"max_mass{body}"
        return [
            ({least: max(boundary, limits.get(least, 0))}, hole),
            ({most: min(boundary * JUST_UNDER, limits.get(most, boundary))}, star),
        ]

    found = [
        Box({**limits, **heavier, **lighter}, {SPINS[0]: spin1, SPINS[1]: spin2, **others})
        for heavier, spin1 in kinds(1)
        for lighter, spin2 in kinds(2)
        if spin1[0] <= spin1[1] and spin2[0] <= spin2[1]
    ]
    found = [box for box in found if len(corner_chirp_masses(box.limits))]
    if not found:
        named = " and ".join(f"{flag(key)} {value:g}" for key, value in spins.items())
        raise InputError(f"The region is empty: no binary in it meets {named}. Relax one of them.")
    return found
