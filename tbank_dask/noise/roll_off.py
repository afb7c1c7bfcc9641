"""Where a high-pass or low-pass filter has lowered a spectrum, which would pass for sensitivity.

A filter is known by its stop band, which often lies outside the band of the bank.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from tbank_dask.arrays import Floats

PER_OCTAVE = 24  # places at which the spectrum is judged
SMOOTHED = 0.06  # the median over this part of the frequency on each side removes lines
FEWEST_ROWS = 3  # on each side, against an estimate's scatter
STOPPED = math.log(30)  # in power over an octave. Shot noise rises by 4
CLEARLY = math.log(10)  # more than the scatter of the shortest estimate
BELOW_BUCKET = math.log(5)  # no detector is this much quieter at low frequencies than at its best
HALF, DEEP = math.log(2), math.log(100)
FLOORS = math.log(1e-48), math.log(1e-42)  # 1/Hz: the shot noise of any detector built so far
WALL = 20.0  # Hz. Below this every detector's noise falls with frequency
BUCKET = 80.0  # Hz. Above this none falls steeply
WIDEST_SHOULDER = 1.3  # of the half-power frequency; beyond it a filter takes little
SMEARED_ROWS = 2  # the half-width of a Hann window's main lobe
BEYOND_BAND = 2  # times `f_upper`: how far a spectrum is needed, to show a stop band
TABLE_ROWS = 2**15  # a quarter of a hertz apart for a band to 4,096 Hz


class RollOff(NamedTuple):
    """What was found and what to do. It is `certain` unless the band only comes near a filter."""

    finding: str
    certain: bool


def find_roll_off(
    frequency: Floats, psd: Floats, f_low: float, f_upper: float, slack: float = 0
) -> RollOff | None:
    """A filter that reaches over `slack` Hz into the band. The rows are evenly spaced from 0 Hz."""
    low, clear, high = _unfiltered_band(frequency, psd, f_upper)
    f_low += slack
    if f_upper > high:
        kind, where = "low", f"above {high:.0f}"
        remedy = f"--f-upper {math.floor(high / WIDEST_SHOULDER)} or less"
    elif f_low < clear:
        kind, where, remedy = "high", f"below {low:.0f}", f"--f-low {math.ceil(clear)} or more"
    else:
        return None
    finding = (
        f"seems to have been {kind}-pass filtered: its noise falls away {where} Hz, and a "
        f"filter's roll-off passes for sensitivity. Use unfiltered strain, or give {remedy}."
    )
    return RollOff(finding, f_low < low or f_upper > high)


def table_roll_off(frequency: Floats, psd: Floats, f_low: float, f_upper: float) -> RollOff | None:
    """The same for any rows. Those that are not above zero and finite are passed over."""
    good = np.flatnonzero((frequency > 0) & (psd > 0) & np.isfinite(psd))
    good = good[np.argsort(frequency[good])]
    rows = np.linspace(0, BEYOND_BAND * max(f_upper, 2 * f_low), TABLE_ROWS)
    logs = np.interp(np.log(np.maximum(rows, rows[1])), np.log(frequency[good]), np.log(psd[good]))
    # Filler that ends just below the band looks like a slope as wide as the gap between two rows.
    gap = np.interp(f_low, frequency[good[1:]], np.diff(frequency[good])) if len(good) > 1 else 0
    return find_roll_off(rows, np.exp(logs), f_low, f_upper, SMEARED_ROWS * float(gap))


def _unfiltered_band(frequency: Floats, psd: Floats, f_upper: float) -> tuple[float, float, float]:
    """A high-pass filter's corner and the end of its shoulder, and a low-pass filter's corner."""
    step = frequency[1]
    lowest = (SMEARED_ROWS + FEWEST_ROWS) * step
    count = int(PER_OCTAVE * math.log2(frequency[-1] / lowest)) + 1
    places = lowest * 2 ** (np.arange(count) / PER_OCTAVE)
    logs = np.log(np.maximum(psd, np.finfo(float).tiny))
    rows = np.rint(places / step).astype(int)
    reach = np.maximum(FEWEST_ROWS, SMOOTHED * rows).astype(int)
    level = np.array([np.median(logs[a - b : a + b + 1]) for a, b in zip(rows, reach, strict=True)])
    low, clear = _high_pass_edge(places, level, f_upper, SMEARED_ROWS * step)
    above = places >= low
    return low, clear, _low_pass_edge(places[above], level[above])


def _high_pass_edge(
    places: Floats, level: Floats, f_upper: float, smear: float
) -> tuple[float, float]:
    half = PER_OCTAVE // 2
    broad = median_filter(level, half + 1, mode="nearest")  # without clusters of lines
    top = int((places <= max(f_upper, 2 * BUCKET)).sum())
    for at in reversed(range(min(len(places) - PER_OCTAVE, int((places < f_upper).sum())))):
        # A notch filter's stop band is narrow, and is judged as a dip.
        here = max(level[at], np.median(level[max(0, at - half) : at + 1]))
        steep = np.median(level[at + half : at + 3 * half]) - here > STOPPED
        depth = np.quantile(level[at + half : max(at + 3 * half, top)], 0.1) - here
        # Above the wall, a steep rise alone may be the foot of a bump of real noise.
        if not (
            (steep and (places[at] <= WALL or depth > CLEARLY))
            or (places[at] < BUCKET / 2 and depth > BELOW_BUCKET)
        ):
            continue
        near = slice(at, at + 3 * half)
        knee, shoulder = _knee(places, level, at, broad[near].max(), smear)
        if shoulder > 1:  # the peak on the seismic wall is narrow, and the broad level blunts it
            knee, shoulder = _knee(places, level, at, level[near].max(), smear)
        return knee * shoulder, knee * shoulder**2
    return 0.0, 0.0


def _knee(places: Floats, level: Floats, at: int, peak: float, smear: float) -> tuple[float, float]:
    """Where the level first has half of the peak's power, and the factor that the shoulder spans.

    A shoulder reaches about as far above the knee as the slope does below. So simulated noise that
    starts abruptly has none, and is good from where it starts.
    """
    knee = at + max(1, int(np.argmax(level[at:] > peak - HALF)))
    foot = max(np.flatnonzero(level[:knee] < peak - DEEP), default=0)
    start = float(places[knee - 1] - smear)
    return start, float(np.clip(start / (places[foot + 1] + smear), 1, WIDEST_SHOULDER))


def _low_pass_edge(places: Floats, level: Floats) -> float:
    half = PER_OCTAVE // 2
    # A shelf of scattered light, or a glitch in a mean, falls too, but onto a detector's floor.
    flat = level[half:] > level[:-half] - HALF / 2
    floor = np.flatnonzero(flat & (level[half:] > FLOORS[0]) & (level[half:] < FLOORS[1]))
    for at in range(max(3 * half, int((places < BUCKET).sum()), *(floor[-1:] + 1)), len(places)):
        if FLOORS[0] < level[at:].min() < FLOORS[1]:
            break
        passed = at - PER_OCTAVE
        here = max(level[at], np.median(level[at : at + half]))
        fall, before = level[passed] - here, level[passed - half] - level[passed]
        # The seismic wall flattens as it falls, and a filter steepens.
        if level[: passed + 1].min() - here > STOPPED and fall - 2 * before > CLEARLY:
            plateau = np.median(level[passed : passed + half])
            return float(places[np.flatnonzero(level[:at] > plateau - HALF)[-1] + 1])
    return math.inf
