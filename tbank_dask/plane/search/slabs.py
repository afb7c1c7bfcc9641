"""Cut a bank into ranges of tau0 that tasks can work on alone, so that cost grows linearly."""

from typing import NamedTuple

import numpy as np

from tbank_dask.numerics.arrays import Floats, batches
from tbank_dask.plane.problem import Problem

HALO_RADII = 5.0
HALO_TEMPLATES = 32  # on each side at least, for a bank too sparse to have any within the halo


class Slab(NamedTuple):
    """tau0 from `low` up to `high`, and the templates that matter there: `points[window]`."""

    low: float
    high: float
    window: slice


def halos(problem: Problem, points: Floats, bounds: Floats) -> list[Slab]:
    """A slab between each two `bounds`, for template `points` sorted by tau0."""
    stations = problem.border.points
    stations = stations[stations[:, 0].argsort(kind="stable")]
    frame = problem.frames(stations)
    # An ellipse's extent in tau0 comes from its tilt, unless bank and region are thinner than it.
    height = np.ptp(np.concatenate([points[:, 1], stations[:, 1]]))
    tilt = np.abs(frame.shear) * np.minimum(HALO_RADII / frame.across, 2 * height)
    reach = HALO_RADII / frame.along + tilt
    slabs = []
    for low, high in zip(bounds[:-1].tolist(), bounds[1:].tolist(), strict=True):
        first, last = np.searchsorted(stations[:, 0], [low, high])
        halo = reach[max(first - 4, 0) : last + 4].max()
        start, stop = np.searchsorted(points[:, 0], [low - halo, high + halo]).tolist()
        slabs.append(Slab(low, high, slice(max(start - HALO_TEMPLATES, 0), stop + HALO_TEMPLATES)))
    return slabs


def even_bounds(tau0: Floats, size: int, shift: float = 0) -> Floats:
    """Bounds that leave about `size` of the sorted `tau0` between each two, and none outside."""
    inner = [tau0[part.start + int(shift * size)] for part in batches(len(tau0), size)[1:]]
    return np.unique([0.0, *inner, np.inf])
