"""How long LAL says that an inspiral lasts, and so where a waveform of limited length starts."""

from collections.abc import Callable

import numpy as np

from tbank_dask.numerics.arrays import Floats
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.library import SOLAR_MASS_KG, libraries

EXACT = 1e-7
START_ROUNDS = 5  # each gains about two digits


def duration_bound(binaries: Binaries, frequency: Floats) -> Floats:
    """LAL's upper bound on each inspiral's length from its `frequency`, in seconds."""
    return _each(libraries()[1].SimInspiralChirpTimeBound, frequency.tolist(), *bodies(binaries))


def start_frequency(
    binaries: Binaries, f_low: float, max_duration: float | None, tolerance: float = EXACT
) -> Floats:
    """The higher of `f_low` and the frequency at which `duration_bound` is `max_duration`.

    `tolerance` is relative, in the duration.
    """
    start = np.full(len(binaries), float(f_low))
    if max_duration is None:
        return start
    excess = np.log(duration_bound(binaries, start) / max_duration)
    long = np.flatnonzero(excess > 0)
    excess, slope = excess[long], np.full(len(long), 8 / 3)
    for _ in range(START_ROUNDS):
        start[long] *= np.exp(excess / slope)
        # A step leaves under a tenth of the excess.
        going = np.abs(excess) > 10 * tolerance if tolerance > EXACT else slice(None)
        long, excess, slope = long[going], excess[going], slope[going]
        if not len(long):
            break
        left = np.log(duration_bound(binaries[long], start[long]) / max_duration)
        going = np.abs(left) > tolerance
        long, excess, slope = long[going], left[going], (slope * (1 - left / excess))[going]
    return start


def time_to_merger(binaries: Binaries, f_low: float) -> Floats:
    """Seconds from `f_low` to the merger, by IMRPhenomXAS whatever the run's model.

    IMRPhenomD's own figure is mostly within 1% of it, but turns negative at high mass ratios.
    """
    starts = [float(f_low)] * len(binaries)
    return _each(libraries()[1].SimIMRPhenomXASDuration, *bodies(binaries), starts)


def bodies(binaries: Binaries) -> list[list[float]]:
    """As LAL takes them: the columns of both masses in kg, and of both spins."""
    masses = binaries.mass1 * SOLAR_MASS_KG, binaries.mass2 * SOLAR_MASS_KG
    return [column.tolist() for column in (*masses, binaries.spin1z, binaries.spin2z)]


def _each(function: Callable[..., float], *columns: list[float]) -> Floats:
    return np.fromiter(map(function, *columns), float, len(columns[0]))
