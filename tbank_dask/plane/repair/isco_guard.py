"""Where a bank placed for a fixed cutoff has holes once its waveforms end at ISCO.

That is how PyCBC generates an exported bank. Shorter waveforms are more alike, so most of the bank
is safe. The exception is the heavy end, where neighbours differ in the power that they keep.
"""

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.numerics.arrays import Floats
from tbank_dask.physics.binaries.chirp_times import ISCO_HZ_SOLAR_MASS
from tbank_dask.physics.region.borders import Region
from tbank_dask.plane.metric import dot
from tbank_dask.plane.problem import Problem
from tbank_dask.plane.search.neighbours import Neighbours
from tbank_dask.plane.search.vertices import Lows
from tbank_dask.plane.space import Space

# Binaries that keep less of the band's power are left out: the templates that they need grow
# without bound as ISCO nears the band's start.
LEAST_POWER = 0.05
# Where a patch would be larger than this, a bank placed for ISCO is the better remedy.
PATCH_FOR_ANY_BANK, PATCH_PER_TEMPLATE = 5, 0.1
HOLES_PER_TEMPLATE = 3  # the most that one added template closes, as a rule


def largest_patch(templates: int) -> float:
    return PATCH_FOR_ANY_BANK + PATCH_PER_TEMPLATE * templates


def exposed_tau0(space: Space, templates: Floats, lows: Lows) -> Floats:
    """The tau0 of those `lows` that an ISCO cutoff would turn into holes."""
    if space.isco:
        return np.empty(0)
    ending = space.ending_at_isco()
    f_end = ending.f_end(lows.points)
    affected = (f_end < space.f_upper) & (ending.power(f_end) > LEAST_POWER / 2)
    lows = lows[affected & (lows.match >= space.safe_match)]
    bank = Neighbours(ending, ending.waves(templates))
    match = bank.matches(ending.waves(lows.points), lows.templates)
    # A low moves to where its matches are equal again: their mean, less a second-order term.
    mean = dot(lows.shares, match)
    expected = mean - dot(lows.shares, (match - mean[:, None]) ** 2) / space.mismatch
    exposed = expected < (space.min_match + space.safe_match) / 2
    return lows.points[exposed, 0]


def guarded_problem(problem: Problem, exposed: int, templates: int) -> Problem | None:
    """With an ISCO cutoff, for the binaries that keep enough power; None if not worth a repair."""
    if not 0 < exposed <= HOLES_PER_TEMPLATE * largest_patch(templates):
        return None
    space, limits = problem.space, problem.region.limits
    f_end = float(np.interp(LEAST_POWER, space.band.power, space.band.edges))
    heaviest = min(ISCO_HZ_SOLAR_MASS / f_end, limits.get("max_total_mass", np.inf))
    try:
        region = Region({**limits, "max_total_mass": heaviest}, space.f_low)
    except InputError:
        return None
    return Problem(space.ending_at_isco(), region)
