"""The adaptive triangulation (paper, section 4.1): one round of seed tasks a refinement step."""

import numpy as np
from scipy.spatial import ConvexHull

from tbank_dask.numerics.arrays import Floats, batches
from tbank_dask.numerics.runner import Runner
from tbank_dask.physics.region.borders import Region
from tbank_dask.plane.mesh.interpolation import Mesh, plane
from tbank_dask.plane.mesh.seeds import SeedKind, ellipse_frames, measure_ellipses
from tbank_dask.plane.problem import Problem

MARGIN = 0.02  # the mesh passes the upper border by this share of tau3
BORDER_PROBES = 4  # on each side in the first step, since a border can bulge past the corners
SMALLEST_AMONG = 16, 3  # points along and across the region
TOO_LARGE = 1.25  # times the typical area
# Times smaller than at the lowest masses. Far past ISCO, ellipses shrink without bound.
TOO_SMALL = 4
SEEDS_PER_TASK = 128
DISTINCT = 7  # decimals of log chirp time at which two points are one


def smallest_seed(problem: Problem, runner: Runner) -> Mesh:
    """The one ellipse of the simple method, which should be the region's smallest.

    The paper takes that of the lowest masses, and so do we unless it is plainly too large, as it
    is at 3.5PN.
    """
    grid = np.meshgrid(*(np.linspace(1, 0, count) for count in SMALLEST_AMONG))
    points = problem.region.at(grid[0], 1 - grid[1]).reshape(-1, 2)  # the lowest masses first
    values = runner.map("seeds", measure_ellipses, problem, [points])[0]
    frame = ellipse_frames(values)
    density = frame.along * frame.across
    smallest = int((density * (density < TOO_SMALL * density[0])).argmax())
    chosen = [0 if density.mean() < TOO_LARGE * density[0] else smallest]
    return Mesh(points[chosen], values[chosen], np.zeros(1, int))


def triangulate(problem: Problem, kind: SeedKind, most: int, runner: Runner) -> Mesh:
    """Start from the region's corners; add the midpoints of edges where interpolation fails.

    The step that would pass `most` seeds adds those where it fails worst, and is the last.
    """

    def measure(points: Floats) -> Floats:
        parts = [points[part] for part in batches(len(points), SEEDS_PER_TASK)]
        return np.concatenate(runner.map("seeds", kind.measure, problem, parts))

    region = problem.region
    points = first_corners(region)
    mesh = Mesh(points, measure(points), np.zeros(len(points), dtype=int))
    tested: set[tuple[float, ...]] = set()
    _untested(points, tested)
    probes = region.border(region.border_positions(BORDER_PROBES))
    for step in range(1, kind.steps + 1):
        midpoints = np.sqrt(mesh.points[mesh.edges()].prod(axis=1))
        points = _untested(np.concatenate([move_to_border(region, midpoints), probes]), tested)
        if not len(points):
            break
        values = measure(points)
        proportion = kind.proportion(mesh(points), values)
        wanted = np.flatnonzero(proportion > kind.limit)
        wanted = np.sort(wanted[(-proportion[wanted]).argsort()[: most - len(mesh.points)]])
        if not len(wanted):
            break
        mesh = Mesh(
            np.concatenate([mesh.points, points[wanted]]),
            np.concatenate([mesh.values, values[wanted]]),
            np.append(mesh.step, np.full(len(wanted), step)),
        )
        if len(mesh.points) >= most:
            break
    return mesh


def first_corners(region: Region) -> Floats:
    """The region's corners: three, for a square of masses. A curve or a point is thickened."""
    corners = region.corners()
    flat = plane(corners)
    if np.linalg.svd(flat - flat.mean(axis=0), compute_uv=False)[-1] < MARGIN:
        lighter = corners * (1 + MARGIN) ** np.array([1, 0.4])
        corners = np.concatenate([corners, lighter])
        corners = np.concatenate([corners, corners * [1, 1 + MARGIN]])
    # Qhull merges sides that are straight to this precision.
    return corners[ConvexHull(plane(corners), qhull_options="C-1e-9").vertices]


def move_to_border(region: Region, points: Floats) -> Floats:
    """Outside points brought to the lower border, or to just past the upper one."""
    inside = region.clip(points)
    above = points[:, 1] > inside[:, 1]
    inside[above, 1] = np.minimum(points[above, 1], inside[above, 1] * (1 + MARGIN))
    return inside


def _untested(points: Floats, tested: set[tuple[float, ...]]) -> Floats:
    """The points not yet in `tested`, which gains them."""
    fresh = []
    for row, key in enumerate(map(tuple, np.log(points).round(DISTINCT).tolist())):
        if key not in tested:
            tested.add(key)
            fresh.append(row)
    return points[fresh]
