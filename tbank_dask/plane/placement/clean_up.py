"""The clean-up of the paper's methods (section 5.4)."""

import numpy as np

from tbank_dask.physics.binaries.chirp_times import (
    EQUAL_MASS_ETA,
    isco_frequency,
    total_mass,
    velocity_and_eta,
)
from tbank_dask.plane.placement.lines import Placed
from tbank_dask.plane.problem import FrameField, Problem

STRAY = 2.0  # a centre this factor off the border in a chirp time is no binary that anyone sought


def clean_up(problem: Problem, placed: Placed, frames: FrameField) -> Placed:
    """Remove ellipses that miss the region, and shift forbidden centres onto its border.

    A centre goes to the nearest border point in its own ellipse's metric, which brings it nearer
    to everything that it covered.
    """
    points, f_low = placed.points.copy(), problem.region.f_low
    outside = np.flatnonzero(~problem.region.contains(points))
    centres = points[outside]
    nearest, distance = problem.nearest_on_border(centres, frames(centres))
    stray = ((centres * STRAY < nearest) | (centres > nearest * STRAY)).any(axis=1)
    centres[stray] = nearest[stray]
    forbidden = velocity_and_eta(centres, f_low)[1] > EQUAL_MASS_ETA
    if problem.space.isco:
        forbidden |= isco_frequency(total_mass(centres, f_low)) <= f_low
    points[outside] = np.where(forbidden[:, None], nearest, centres)
    kept = np.ones(len(points), dtype=bool)
    kept[outside] = distance < 1
    return placed._replace(points=points).take(np.flatnonzero(kept))
