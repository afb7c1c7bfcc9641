"""What to tell the user of a bank with a fixed cutoff, whose search may end waveforms at ISCO."""

import numpy as np

from tbank_dask.numerics.runner import InProcess
from tbank_dask.physics.binaries.chirp_times import points_from_masses, total_mass
from tbank_dask.plane import populations
from tbank_dask.plane.placement.methods import METHODS
from tbank_dask.plane.problem import Problem, make_problem
from tbank_dask.plane.search.monte_carlo import fitting_factors
from tbank_dask.records import Bank

SIGNALS = 1000  # in masses, and on the border
# The cutoff is worth a note when this share of the region, in masses, loses this share of its
# power past ISCO.
MUCH_OF_REGION, MUCH_POWER = 0.25, 0.1


def advice(bank: Bank) -> list[str]:
    """At most one line, for whoever built `bank`."""
    return isco_holes(bank) or _isco_saving(bank)


def isco_holes(bank: Bank) -> list[str]:
    """A line if a bank that promises no holes has some once its waveforms end at ISCO."""
    settings = bank.settings
    if settings.cutoff == "isco" or not METHODS[settings.method].repaired:
        return []
    fixed = make_problem(settings, bank.noise)
    ending = Problem(fixed.space.ending_at_isco(), fixed.region)
    drawn = [populations.draw(fixed, name, SIGNALS, seed=0) for name in ("masses", "border")]
    lows = points_from_masses(bank.holes.mass1, bank.holes.mass2, settings.f_low)
    signals = np.vstack([fixed.region.corners(), lows, *drawn])
    signals = signals[ending.space.f_end(signals) < ending.space.f_upper]
    if not len(signals):
        return []
    points = np.column_stack([bank.templates.tau0, bank.templates.tau3])
    match = fitting_factors(ending, points, signals, InProcess())
    if match.min() >= settings.min_match:
        return []
    mass = total_mass(signals[match < settings.min_match], settings.f_low).min()
    return [
        "If the search ends its templates at ISCO, as PyCBC does, this bank has holes from a total "
        f"mass of about {mass:.3g}. Use --cutoff isco, or tbank export --output-f-final."
    ]


def _isco_saving(bank: Bank) -> list[str]:
    if bank.settings.cutoff == "isco":
        return []
    fixed = make_problem(bank.settings, bank.noise)
    waves = fixed.space.ending_at_isco().waves(populations.draw(fixed, "masses", SIGNALS, seed=0))
    share = (waves.power < 1 - MUCH_POWER).mean()
    if share < MUCH_OF_REGION:
        return []
    return [
        f"{share:.0%} of this mass region reaches ISCO well inside the band; if the search ends "
        "its templates there, as PyCBC does, --cutoff isco usually needs fewer."
    ]
