"""What the repair starts from: the kept templates, and the lines wherever those leave it bare."""

import numpy as np

from tbank_dask.numerics.arrays import Floats
from tbank_dask.numerics.runner import Runner
from tbank_dask.plane.placement.lines import Placed
from tbank_dask.plane.problem import Problem
from tbank_dask.plane.search.monte_carlo import fitting_factors
from tbank_dask.records import KEPT, NO_LINE

BARE = 0.3  # of the mismatch, under the minimal match. The repair aims better at a shallower hole


def beside_kept(problem: Problem, lines: Placed, kept: Floats, runner: Runner) -> Placed:
    """`kept` holds distinct points, sorted by tau0."""
    space = problem.space
    match = fitting_factors(problem, kept, lines.points, runner)
    needed = np.flatnonzero(match < space.min_match - BARE * space.mismatch)
    return Placed.join([Placed.of(kept, KEPT, NO_LINE), lines.take(needed)])
