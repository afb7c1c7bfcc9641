"""Dips that no detector has: a slip in a table, or a filter's stop band, with all the weight."""

import math
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tbank_dask.errors import InputError
from tbank_dask.numerics.arrays import Floats
from tbank_dask.physics.noise import NoiseCurve

PLACES = 384  # even in log frequency
DEPTH = 100  # a dip is this many times quieter in power than the median within an octave of it
# So is a stretch of any width that is below every planned detector and far below the rest.
UNHEARD_OF, WIDE_DEPTH = 1e-52, 1e5
REFUSED_SHARE, NOTED_SHARE = 0.5, 0.05  # of an inspiral's weight
WALL_TOP = 60.0  # Hz. A band that ends lower may rightly be far quieter at its top than below


def check_dips(curve: NoiseCurve, f_low: float, f_upper: float) -> NoiseCurve:
    """Refuse a curve whose dips hold most of the weight, and add a note if they hold some."""
    finite = np.isfinite(curve.psd)
    rows, levels = np.log(curve.frequency[finite]), np.log(curve.psd[finite])
    places = np.linspace(math.log(f_low), math.log(f_upper), PLACES)
    usual = _usual_level(places, np.interp(places, rows, levels))

    knots = np.union1d(places, np.log(curve.frequency).clip(places[0], places[-1]))
    middle = (knots[1:] + knots[:-1]) / 2
    level = np.interp(knots, rows, levels)
    quietest = np.minimum(level[1:], level[:-1])
    depth = np.interp(middle, places, usual) - quietest
    wide_depth = np.quantile(usual, 0.75) - quietest
    wide = (quietest < math.log(UNHEARD_OF)) & (wide_depth > math.log(WIDE_DEPTH))
    dip = (depth > math.log(DEPTH)) | wide
    if not dip.any():
        return curve

    # The integral of f^(-7/3) / S over each piece, on which it is a power law.
    density = -4 / 3 * knots - level
    fall = np.maximum(np.abs(np.diff(density)), 1e-9)
    peak = np.maximum(density[1:], density[:-1])
    peak[np.interp(middle, np.log(curve.frequency), ~finite) > 0] = -np.inf
    weight = np.exp(peak - peak.max()) * -np.expm1(-fall) / fall * np.diff(knots)
    share, at = weight[dip].sum() / weight.sum(), np.where(dip, weight, -1).argmax()
    if not share >= NOTED_SHARE:
        return curve
    decades = (wide_depth if wide[at] else depth)[at] / math.log(10)
    where = math.exp(knots[at + int(level[at + 1] < level[at])])
    finding = (
        f"{curve.name} has {share:.0%} of a signal's weight in a dip at {where:.6g} Hz, where the "
        f"noise power is about 1e{decades:.0f} times lower than around it. No detector has such a "
        "dip. Correct those rows, write inf in them, or move --f-low or --f-upper past them."
    )
    if share > REFUSED_SHARE:
        raise InputError(finding)
    return replace(curve, notes=(*curve.notes, finding))


def _usual_level(places: Floats, level: Floats) -> Floats:
    """The running median over two octaves, which leaves a steady slope as it is."""
    reach = int(np.clip(math.log(2) / (places[1] - places[0]), 1, PLACES - 1))
    on_wall = places[-1] <= math.log(WALL_TOP)
    padded = np.pad(level, (reach, 0), "reflect")
    padded = (
        np.pad(padded, (0, reach), "edge") if on_wall else np.pad(padded, (0, reach), "reflect")
    )
    return np.median(sliding_window_view(padded, 2 * reach + 1), axis=1)
