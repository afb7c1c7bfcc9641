"""Values between the seeds (paper, section 3.2) and beyond them (section 4.2)."""

import numpy as np
from scipy.spatial import Delaunay

from tbank_dask.numerics.arrays import Floats, Ints

FARTHEST = 1.0  # extrapolation goes at most this many triangle heights past a side


def plane(points: Floats) -> Floats:
    """Logarithms of tau0, and of tau3 over its value at equal masses, up to a constant.

    The equal-mass line, and every cut on total mass, chirp mass or η, is straight here.
    """
    log_tau0, log_tau3 = np.log(np.maximum(points, 1e-300)).T
    return np.column_stack([log_tau0, log_tau3 - 0.4 * log_tau0])


class Mesh:
    """A Delaunay triangulation of seed `points`, each with a row of `values` and its `step`.

    A mesh of one seed has no triangles, and the same values everywhere.
    """

    def __init__(self, points: Floats, values: Floats, step: Ints) -> None:
        self.points, self.values, self.step = points, values, step
        self.triangles: Ints = np.empty((0, 3), dtype=np.int32)
        if len(points) == 1:
            return
        flat = plane(points)
        self._origin, self._extent = flat.min(axis=0), np.ptp(flat, axis=0)
        self._delaunay = Delaunay(self._scaled(points))
        self.triangles = self._delaunay.simplices
        self._find_outer_sides()

    def __call__(self, points: Floats) -> Floats:
        """Linear in the triangle that holds each point, or else in its border triangle."""
        if len(self.points) == 1:
            return np.repeat(self.values, len(points), axis=0)
        scaled = self._scaled(points)
        triangle = self._delaunay.find_simplex(scaled)
        outside = triangle < 0
        # The side a point is farthest beyond is the one whose strip, between the mean normals at
        # its two ends, holds the point.
        beyond = scaled[outside] @ self._normals.T - self._offsets
        triangle[outside] = self._outer_triangles[beyond.argmax(axis=1)]
        transform = self._delaunay.transform[triangle]
        first_two = np.einsum("nij,nj->ni", transform[:, :2], scaled - transform[:, 2])
        shares = np.column_stack([first_two, 1 - first_two.sum(axis=1)])
        excess = np.maximum(-shares.min(axis=1, keepdims=True) / FARTHEST, 1)
        shares = 1 / 3 + (shares - 1 / 3) / excess
        return np.einsum("ni,niv->nv", shares, self.values[self.triangles[triangle]])

    def edges(self) -> Ints:
        pairs = self.triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)
        return np.unique(np.sort(pairs, axis=1), axis=0)

    def _scaled(self, points: Floats) -> Floats:
        return (plane(points) - self._origin) / self._extent

    def _find_outer_sides(self) -> None:
        """Sides with no triangle beyond them. Slivers between collinear seeds do not count."""
        corners = self._delaunay.points[self.triangles]
        sides = np.roll(corners, -2, axis=1) - np.roll(corners, -1, axis=1)  # opposite each corner
        doubled_area = sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0]
        solid = np.abs(doubled_area) > 1e-10
        triangle, corner = np.nonzero(
            solid[:, None] & ~np.append(solid, False)[self._delaunay.neighbors]
        )
        normals = sides[triangle, corner][:, ::-1] * [1, -1] * np.sign(doubled_area[triangle, None])
        self._normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)
        self._offsets = (self._normals * corners[triangle, (corner + 1) % 3]).sum(axis=1)
        self._outer_triangles = triangle
