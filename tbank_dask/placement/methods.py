"""The three methods, as the seeds and the lines that each uses, and the size to expect of them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tbank_dask.arrays import Floats
from tbank_dask.mesh import seeds
from tbank_dask.mesh.interpolation import Mesh
from tbank_dask.mesh.triangulation import single_seed, triangulate
from tbank_dask.physics.metric import Frame, area
from tbank_dask.physics.problem import Problem
from tbank_dask.placement import fitted, simple, variable
from tbank_dask.placement.lines import LINE_GAP, STEP, Placed
from tbank_dask.tasks import Runner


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


METHODS = {
    "simple": Method(
        lambda problem, runner: single_seed(problem, seeds.ELLIPSES, runner), simple.place, False
    ),
    "variable": Method(
        lambda problem, runner: triangulate(problem, seeds.ELLIPSES, runner), variable.place, False
    ),
    "fitted": Method(
        lambda problem, runner: triangulate(problem, seeds.CONTOURS, runner), fitted.place, True
    ),
}


def estimate_size(problem: Problem) -> float:
    """Hexagons for the area, and a share of the border, but never fewer than one row takes."""
    half_border = float(np.linalg.norm(problem.border.step, axis=1).sum()) / 2
    tiles = area(problem.space, problem.region, "secant") / (STEP * LINE_GAP)
    return 1 + max(tiles + half_border / 3, half_border / 2)
