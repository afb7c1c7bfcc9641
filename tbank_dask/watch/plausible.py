"""Whether a noise curve is better than a detector can have become.

A dead channel, a filter or a wrong calibration makes noise look lower, and a bank for such a curve
has holes on the real one. A curve is compared with the last that a person chose, so that small
steps cannot add up unseen. Curves are compared by their levels in thirds of an octave.
"""

import math
import sys
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tbank_dask.io.store.versions import Store
from tbank_dask.numerics.arrays import Floats
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.records import Bank

PER_OCTAVE = 3
PLACES = 64  # in each part, besides the curve's own rows
# In power. From O2 to O3, years apart, no part of Hanford's curve gained more than 4.
MOST_GAIN = 10
MOST_GAIN_ON_WALL = 100  # where it stays above its old best, as scattered light comes and goes
SLIGHT_SHARE = 0.01  # of an inspiral's weight. A wall with less shapes no bank

# Rows of the lower and upper frequency of a part and the log10 of its noise power, fit for JSON.
Levels = list[list[float]]


class Gain(NamedTuple):
    """The noise power is `factor` times lower between two frequencies."""

    factor: float
    f_low: float
    f_upper: float


def levels_of(curve: NoiseCurve, f_low: float, f_upper: float) -> Levels:
    """Harmonic means, weighted as an inspiral is: lines count for little and dips in full.

    Notches are bridged, since to lift one is no change in the detector.
    """
    finite = np.isfinite(curve.psd)
    rows, logs = np.log(curve.frequency[finite]), np.log(curve.psd[finite])
    steps = np.arange(
        math.floor(PER_OCTAVE * math.log2(f_low)), math.ceil(PER_OCTAVE * math.log2(f_upper)) + 1
    )
    edges = np.unique((2 ** (steps / PER_OCTAVE)).clip(f_low, f_upper))
    found = []
    for low, high in pairwise(edges):
        even = np.linspace(math.log(low), math.log(high), PLACES)
        at = np.union1d(even, rows.clip(even[0], even[-1]))
        middle = (at[1:] + at[:-1]) / 2
        level, weight = np.interp(middle, rows, logs), np.diff(at) * np.exp(-4 / 3 * middle)
        if weight.sum() > 0:
            mean = level.min() - math.log(np.average(np.exp(level.min() - level), weights=weight))
            found.append([float(low), float(high), round(mean / math.log(10), 3)])
    return found


def bank_levels(bank: Bank) -> Levels:
    return levels_of(bank.noise, bank.settings.f_low, bank.settings.f_upper)


def trusted_levels(store: Store, current: Bank | None) -> Levels:
    """Of the last curve that a person built for, restored or accepted, or else the store's first.

    Where the band has been widened since, they are those of the first curve to cover that part.
    """
    since = [bank_levels(current)] if current else []  # newest first
    for entry in reversed(store.history(sys.maxsize, ("built", "topped-up", "restored"))):
        # The watcher alone records levels: its new bank's, then those of the one that it replaced.
        levels = entry.figures.get("noise_levels", [])
        if not levels or entry.figures.keys() & {"noise_gain", "noise_model"}:
            since += levels[:1]
            break
        since += levels
    trusted = since.pop() if since else []
    for levels in reversed(since):
        low, high = trusted[0][0], trusted[-1][1]
        below = [[start, min(stop, low), level] for start, stop, level in levels if start < low]
        above = [[max(start, high), stop, level] for start, stop, level in levels if stop > high]
        trusted = below + trusted + above
    return trusted


def implausible_gain(
    before: Levels, curve: NoiseCurve, f_low: float, f_upper: float
) -> Gain | None:
    """The gain of `curve` that cannot be believed, if any, in the band that both cover."""
    if not before:
        return None
    f_low, f_upper = max(f_low, before[0][0]), min(f_upper, before[-1][1])
    if f_low >= f_upper:
        return None
    low, high, new = np.array(levels_of(curve, f_low, f_upper)).T
    starts, _, levels = np.array(before).T
    old = levels[np.searchsorted(starts, low, side="right") - 1]
    gain, span = old - new, low ** (-4 / 3) - high ** (-4 / 3)
    overall = _mean(old, span) - _mean(new, span)
    weight = span * 10 ** (new.min() - new)
    on_wall = gain > math.log10(MOST_GAIN_ON_WALL)
    on_wall &= weight[on_wall].sum() > SLIGHT_SHARE * weight.sum()
    odd = on_wall | ((gain > math.log10(MOST_GAIN)) & (new < old.min()))
    if odd.any():
        return Gain(_factor(gain[odd].max()), float(low[odd][0]), float(high[odd][-1]))
    return Gain(_factor(overall), f_low, f_upper) if overall > math.log10(MOST_GAIN) else None


def _mean(levels: Floats, span: Floats) -> float:
    return levels.min() - math.log10(np.average(10 ** (levels.min() - levels), weights=span))


def _factor(decades: float) -> float:
    return float(f"{10 ** min(decades, 300):.2g}")
