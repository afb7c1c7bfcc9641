"""Seed ellipses (paper, section 3.1): what is computed at a seed, and how two results differ."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tbank_dask.numerics.arrays import Floats
from tbank_dask.plane.mesh.interpolation import Mesh
from tbank_dask.plane.metric import Chart, Frame
from tbank_dask.plane.problem import Problem

ANGLES = np.linspace(0, 2 * np.pi, 64, endpoint=False)
DIRECTIONS = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
RADIUS_RANGE = (0.02, 4.0)  # in ellipse radii; a contour still open at the top is cut there
RADIUS_STEPS = 10
RADIUS_TOLERANCE = 2e-3  # the last step, which is taken; what it leaves is ten times less


class SeedKind(NamedTuple):
    """`measure` gives a row of values at each point, and is the task.

    `proportion(interpolated, measured)` is the paper's p. A point becomes a seed where p is over
    `limit`, for at most `steps` refinement steps.
    """

    measure: Callable[[Problem, Floats], Floats]
    proportion: Callable[[Floats, Floats], Floats]
    limit: float
    steps: int


def measure_ellipses(problem: Problem, points: Floats) -> Floats:
    """The metric's frames, as values that can be interpolated."""
    frame = Chart(problem.space, points, "tangent").frame
    return np.column_stack([np.log(frame.along), frame.shear, np.log(frame.across)])


def ellipse_frames(values: Floats) -> Frame:
    return Frame(np.exp(values[:, 0]), values[:, 1], np.exp(values[:, 2]))


def mesh_frames(mesh: Mesh, points: Floats) -> Frame:
    return ellipse_frames(mesh(points))


def share_outside(interpolated: Floats, measured: Floats) -> Floats:
    """The share of the interpolated ellipse's area that lies outside the measured one."""
    rim = ellipse_frames(interpolated).from_plane(np.tile(DIRECTIONS, (len(measured), 1, 1)))
    reach = (ellipse_frames(measured).to_plane(rim) ** 2).sum(axis=-1)
    return np.maximum(1 - 1 / reach, 0).mean(axis=1)


def measure_contours(problem: Problem, points: Floats) -> Floats:
    """Log radii of the true isomatch contour at `ANGLES` in each point's chart."""
    space = problem.space
    chart, centres = Chart(space, points), space.waves(points)
    shape = (len(points), len(ANGLES))
    low, high = (np.full(shape, np.log(bound)) for bound in RADIUS_RANGE)
    radius, last_radius, last_excess = np.zeros((3, *shape))
    excess, going = np.zeros(shape), np.ones(shape, dtype=bool)
    top = np.ones(len(points)) if space.sample_rate is None else space.match(centres, centres)
    for step in range(RADIUS_STEPS):
        rim = chart.from_plane(np.exp(radius)[..., None] * DIRECTIONS)[going]
        own = np.nonzero(going)[0]
        fall = top[own] - space.match(space.waves(rim), centres[own])
        excess[going] = np.log(np.maximum(fall, 1e-12) / (top[own] - space.safe_match))
        low = np.where(going & (excess < 0), radius, low)
        high = np.where(going & (excess >= 0), radius, high)
        # Secant steps in the logarithms, where mismatch is nearly a straight line of slope 2.
        run = np.where(radius == last_radius, 1.0, radius - last_radius)
        slope = np.clip((excess - last_excess) / run, 0.2, 8) if step else 1.8
        moved = radius - excess / slope
        moved = np.where((moved >= low) & (moved <= high), moved, (low + high) / 2)
        last_radius, last_excess = radius, excess.copy()
        radius = np.where(going, moved, radius)
        going &= np.abs(radius - last_radius) > RADIUS_TOLERANCE
        if not going.any():
            break
    return radius


def share_differing(interpolated: Floats, measured: Floats) -> Floats:
    """The share of area in one contour and not the other: too small a one wastes templates."""
    inner, true = np.exp(2 * interpolated), np.exp(2 * measured)
    return np.abs(inner - true).sum(axis=1) / inner.sum(axis=1)


ELLIPSES = SeedKind(measure_ellipses, share_outside, limit=0.02, steps=7)
CONTOURS = SeedKind(measure_contours, share_differing, limit=0.004, steps=7)
