"""Where a bank placed for a fixed cutoff has holes once its waveforms end at ISCO.

That is how PyCBC generates an exported bank. Shorter waveforms are more alike, so most of the bank
is safe. The exception is the heavy end, where neighbours differ in the power that they keep.
"""

import numpy as np

from tbank_dask.arrays import Floats
from tbank_dask.coverage.neighbours import Neighbours
from tbank_dask.coverage.vertices import Lows
from tbank_dask.errors import InputError
from tbank_dask.physics.chirp_times import ISCO_HZ_SOLAR_MASS
from tbank_dask.physics.metric import dot
from tbank_dask.physics.problem import Problem
from tbank_dask.physics.region import Region
from tbank_dask.physics.space import Space

# Binaries that keep less of the band's power are left out: the templates that they need grow
# without bound as ISCO nears the band's start.
LEAST_POWER = 0.05


def heaviest_guarded(space: Space) -> float:
    """The total mass that keeps `LEAST_POWER` before its ISCO."""
    return ISCO_HZ_SOLAR_MASS / float(np.interp(LEAST_POWER, space.band.power, space.band.edges))


def exposed_up_to(space: Space, templates: Floats, lows: Lows) -> float:
    """The greatest tau0 at which an ISCO cutoff would turn one of `lows` into a hole, or else 0."""
    if space.isco:
        return 0.0
    ending = space.ending_at_isco()
    lows = lows[(lows.match >= space.safe_match) & (ending.f_end(lows.points) < space.f_upper)]
    bank = Neighbours(ending, ending.waves(templates))
    match = bank.matches(ending.waves(lows.points), lows.templates)
    # A low moves to where its matches are equal again: their mean, less a second-order term.
    mean = dot(lows.shares, match)
    expected = mean - dot(lows.shares, (match - mean[:, None]) ** 2) / space.mismatch
    exposed = expected < (space.min_match + space.safe_match) / 2
    return float(lows.points[exposed, 0].max(initial=0))


def guarded_problem(problem: Problem) -> Problem | None:
    """With an ISCO cutoff, for the binaries that keep enough power, if there are any."""
    space, limits = problem.space, problem.region.limits
    heaviest = min(heaviest_guarded(space), limits.get("max_total_mass", np.inf))
    try:
        region = Region({**limits, "max_total_mass": heaviest}, space.f_low)
    except InputError:
        return None
    return Problem(space.ending_at_isco(), region)
