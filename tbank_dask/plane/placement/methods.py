"""The three methods, as the seeds and the lines that each uses, and the size to expect of them."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from tbank_dask.numerics.arrays import Floats
from tbank_dask.numerics.runner import Runner
from tbank_dask.plane.mesh import seeds
from tbank_dask.plane.mesh.interpolation import Mesh
from tbank_dask.plane.mesh.triangulation import smallest_seed, triangulate
from tbank_dask.plane.metric import Frame, area
from tbank_dask.plane.placement import fitted, simple, variable
from tbank_dask.plane.placement.lines import LINE_GAP, STEP, Placed
from tbank_dask.plane.problem import Problem

# Where an ISCO cutoff sweeps over noise lines, contours change within one template's width, and a
# mesh that followed them would cost more than the bank.
SEEDS_FOR_ANY_BANK, TEMPLATES_PER_SEED = 250, 30


class Method(NamedTuple):
    """`frames` and `contours` describe the ellipses that the method sees, for the record."""

    mesh: Callable[[Problem, Runner], Mesh]
    place: Callable[[Problem, Mesh, Runner], Placed]
    repaired: bool

    def frames(self, problem: Problem, mesh: Mesh, points: Floats) -> Frame:
        return problem.frames(points) if self.repaired else seeds.mesh_frames(mesh, points)

    def contours(self, mesh: Mesh) -> Floats:
        shape = len(mesh.points), len(seeds.ANGLES)
        return np.exp(mesh.values) if self.repaired else np.ones(shape)


def _refined(kind: seeds.SeedKind, problem: Problem, runner: Runner) -> Mesh:
    most = SEEDS_FOR_ANY_BANK + int(estimate_size(problem) / TEMPLATES_PER_SEED)
    return triangulate(problem, kind, most, runner)


METHODS = {
    "simple": Method(smallest_seed, simple.place, repaired=False),
    "variable": Method(partial(_refined, seeds.ELLIPSES), variable.place, repaired=False),
    "fitted": Method(partial(_refined, seeds.CONTOURS), fitted.place, repaired=True),
}


def estimate_size(problem: Problem) -> float:
    """Hexagons for the area, and a share of the border, but never fewer than one row takes."""
    half_border = float(np.linalg.norm(problem.border.step, axis=1).sum()) / 2
    tiles = area(problem.space, problem.region, "secant") / (STEP * LINE_GAP)
    return 1 + max(tiles + half_border / 3, half_border / 2)
