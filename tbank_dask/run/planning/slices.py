"""A bank so large that even cutting it into tiles takes long is planned on slices of chirp mass."""

from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tbank_dask.coverage.geometry import Geometry
from tbank_dask.errors import InputError
from tbank_dask.numerics.arrays import Floats, running_total
from tbank_dask.physics.noise import NoiseCurve
from tbank_dask.physics.region.limits import corner_chirp_masses
from tbank_dask.run.pipeline import geometry_of
from tbank_dask.run.planning.tiles import SHARES
from tbank_dask.settings import Settings

LARGE = 1_000_000  # templates, by the estimate
SLICE_TEMPLATES = 100_000  # so many that the ends of a slice add few
SLICES, BANDS = 8, 24
MOST_IN_A_SLICE = 10  # times as many as were meant
MOST_IN_ALL = 1e11  # a slice of a larger bank is too thin to stand for it


class Part(NamedTuple):
    """It stands for `weight` like it, whose templates have these `chirp_masses` or else its own."""

    geometry: Geometry
    weight: float = 1.0
    chirp_masses: Floats | None = None


def is_sliced(settings: Settings, estimate: float) -> bool:
    """Listed signals and a number of filters are for the whole, and bound its size anyway."""
    return estimate > LARGE and settings.signal_file is None and settings.max_filters is None


def slices(settings: Settings, noise: NoiseCurve) -> list[Part]:
    """One in the middle of each of `SLICES` ranges that hold equally many templates."""

    def between(low: float, high: float) -> tuple[Geometry, float] | None:
        with suppress(InputError):  # a constraint can leave a range empty
            limited = replace(settings, min_chirp_mass=float(low), max_chirp_mass=float(high))
            geometry = geometry_of(limited, noise)
            return (geometry, size) if (size := geometry.estimate_size()) else None
        return None

    corners = corner_chirp_masses(settings.region.limits)
    edges = np.geomspace(corners[0], corners[-1], BANDS + 1)
    bands = (between(*ends) for ends in pairwise(edges))
    under = running_total(np.array([band[1] if band else 0.0 for band in bands]))
    total, found = under[-1], []
    for number in range(SLICES if total < MOST_IN_ALL else 0):
        ends = (number + 0.5) * total / SLICES + np.array([-0.5, 0.5]) * SLICE_TEMPLATES
        if part := between(*np.interp(ends, under, edges)):
            found.append((*part, np.interp((number + SHARES) * total / SLICES, under, edges)))
    if not found or max(size for _, size, _ in found) > MOST_IN_A_SLICE * SLICE_TEMPLATES:
        raise InputError(
            f"This bank would hold about {total:.2g} templates, too many to try a part of. Raise "
            "the least mass or --f-low, narrow the other limits, or lower --min-match."
        )
    return [Part(geometry, total / len(found) / size, masses) for geometry, size, masses in found]
