"""Whether a filter has lowered a spectrum in the band, which would pass for sensitivity.

A detector's noise rises towards both ends of its spectrum: shot noise at the top, and the ground's
motion at the bottom. Filtered noise falls away towards one end, and does not come back. The rows
outside the band are judged too, since they tell a roll-off from the slope of a bump or of the wall.
"""

import math

import numpy as np
from scipy.ndimage import find_objects, label, median_filter

from tbank_dask.errors import InputError
from tbank_dask.numerics.arrays import Floats
from tbank_dask.physics.noise import NoiseCurve

PER_OCTAVE = 96  # places at which the spectrum is judged
SMOOTHED = PER_OCTAVE // 2 + 1  # a median over this many removes lines and an estimate's scatter
HALF, TENTH = math.log(2), math.log(10)  # a roll-off halves the power in each octave, to a tenth
# Hz. Every detector's noise falls with frequency up to the first, and some (GEO600's and TAMA's)
# fall steeply up to the second. Above that it may rise at any rate.
WALL_TOP, SLOPE_TOP = 80.0, 200.0
SHOT_SLOPE = math.log(4)  # in an octave. A detector in space has its shot noise below those
BELOW_BAND = 4  # rows this many times lower than the band are ignored: an offset leaks into them
# Of an inspiral's weight. Less false weight lowers a match of 0.97 by under 0.002.
HARMLESS_SHARE = 0.05
WEIGHT_PLACES = 4096


def check_roll_off(
    curve: NoiseCurve, frequency: Floats, psd: Floats, band: tuple[float, float]
) -> None:
    """Refuse `curve` if it is filtered in `band`. The arrays hold the rows that it was cut from."""
    outside = (frequency < curve.frequency[0]) | (frequency > curve.frequency[-1])
    outside &= frequency > band[0] / BELOW_BAND
    places, level = _smoothed(
        np.append(frequency[outside], curve.frequency), np.append(psd[outside], curve.psd)
    )
    high, low = places >= math.log(WALL_TOP), places < math.log(SLOPE_TOP)
    top = math.exp(_roll_off_start(places[high], level[high], HALF, int((high & low).sum())))
    bottom = math.exp(-_roll_off_start(-places[low][::-1], level[low][::-1], SHOT_SLOPE + HALF))

    at = np.geomspace(*band, WEIGHT_PLACES)
    weight = at ** (-4 / 3) * curve.inverse(at)
    if weight[at > max(top, WALL_TOP)].sum() > HARMLESS_SHARE * weight.sum():
        kind, end, clear = "low", "high", top > WALL_TOP and f"--f-upper {top:.4g} or less"
    elif weight[at < bottom].sum() > HARMLESS_SHARE * weight.sum():
        kind, end, clear = "high", "low", bottom < SLOPE_TOP and f"--f-low {bottom:.4g} or more"
    else:
        return
    raise InputError(
        f"{curve.name} seems to have been {kind}-pass filtered, or swamped by a glitch: its noise "
        f"falls away at {end} frequency, where a detector's rises. A bank for it would have holes. "
        f"Use the median noise of unfiltered strain{f', or give {clear}' if clear else ''}."
    )


def _smoothed(frequency: Floats, psd: Floats) -> tuple[Floats, Floats]:
    """Evenly spaced log frequencies and the log power there, without notches and empty rows."""
    good = np.flatnonzero((psd > 0) & np.isfinite(psd))
    good = good[np.argsort(frequency[good])]
    rows = np.log(frequency[good])
    count = math.ceil(PER_OCTAVE * (rows[-1] - rows[0]) / math.log(2)) + 1
    places = np.linspace(rows[0], rows[-1], count)
    level = np.interp(places, rows, np.log(psd[good]))
    return places, median_filter(level, SMOOTHED, mode="mirror")


def _roll_off_start(places: Floats, level: Floats, steep: float, excused: int = 0) -> float:
    """Where the level starts to fall for good as `places` rise, or infinity if it never does.

    It must fall by over `steep` in each octave. Its fall over the first `excused` places is no
    evidence of a filter.
    """
    if not len(places):
        return math.inf
    loudest = np.maximum.accumulate(level[::-1])[::-1]  # from each place on
    octave_on = loudest[np.minimum(np.arange(len(places)) + PER_OCTAVE, len(places) - 1)]
    for (run,) in find_objects(label(octave_on < loudest - steep)[0]):
        first, stop = run.start, run.stop
        if stop > excused and octave_on[stop - 1] < loudest[max(first, excused)] - TENTH:
            fallen = loudest[first] - loudest
            half, tenth = places[np.searchsorted(fallen, [HALF, TENTH])]
            # A filter starts to act about as far before its half-power point as it takes to reach
            # a tenth after it. So simulated noise that ends abruptly is good up to its end.
            return float(half - (tenth - half))
    return math.inf
