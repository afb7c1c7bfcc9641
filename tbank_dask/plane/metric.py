"""The metric and its ellipses (Owen 1996; paper, sections 2.1 and 3.1), and the local flat chart.

Ellipses are long, thin and tilted in chirp times, so the metric is never held as a matrix, whose
determinant would cancel. It is held as a *frame*: coordinates

    x = along · (dtau0 + shear · dtau3),    y = across · dtau3,

in which the ellipse is the unit circle. The y axis is the ellipse's long direction.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from tbank_dask.numerics.arrays import Floats
from tbank_dask.physics.region.borders import Region
from tbank_dask.plane.space import Space, Waves

LARGEST_FACTOR = 3.0  # no move in a chart changes a chirp time by more than this factor
UNBENDING_STEPS = 2
VOLUME_NODES = 512, 8
TINY = 1e-150


@dataclass(frozen=True, eq=False)
class Frame:
    """Offsets and chart coordinates have shape (n, 2), or (n, k, 2) for k of them at each point."""

    along: Floats
    shear: Floats
    across: Floats

    def __getitem__(self, index: Any) -> "Frame":
        return Frame(self.along[index], self.shear[index], self.across[index])

    def to_plane(self, offset: Floats) -> Floats:
        tau0, tau3 = offset.T
        return np.array([self.along * (tau0 + self.shear * tau3), self.across * tau3]).T

    def from_plane(self, xy: Floats) -> Floats:
        tau3 = xy.T[1] / self.across
        return np.array([xy.T[0] / self.along - self.shear * tau3, tau3]).T

    def matrix(self) -> Floats:
        """Shape (n, 3): the components 00, 03 and 33."""
        g00 = self.along**2
        return np.column_stack([g00, g00 * self.shear, g00 * self.shear**2 + self.across**2])


def dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("...k,...k->...", a, b)


def whiten(whitening: Floats, vectors: Floats) -> Floats:
    """Apply `Space.whitening` to vectors of shape (n, terms) or (n, k, terms)."""
    if whitening.ndim == 2:
        return vectors @ whitening.T
    return np.einsum("nij,n...j->n...i", whitening, vectors)


class Chart:
    """A flat map round each of `points`, in which the isomatch contour is near the unit circle.

    x is the phase difference along the tau0 direction, which straightens contours that are bent in
    chirp times. `metric` is "secant", the nearest to the true contour; "tangent", the paper's; or
    "phase". With an ISCO cutoff, power lost between two ends costs match at first order. It enters
    all but "phase" as one more dimension, scaled to cost the whole mismatch at unit distance.
    """

    def __init__(
        self, space: Space, points: Floats, metric: Literal["secant", "tangent", "phase"] = "secant"
    ) -> None:
        self.space, self.points = space, points
        self._coefficients, *self._gradient = space.phase.gradient(points)
        f_end = space.f_end(points)
        whitening = space.whitening(f_end, tangent=metric != "secant")
        first, second = (whiten(whitening, part) for part in self._gradient)
        # The end frequency goes as tau0 / tau3.
        self._power_gradient = np.zeros((len(points), 2))
        power_scale = 1 / (2 * space.mismatch) if space.isco and metric != "phase" else 0.0
        if space.isco:
            self._power_gradient = space.power_slope(f_end)[:, None] * [1, -1] / points
            first = np.column_stack([first, power_scale * self._power_gradient[:, 0]])
            second = np.column_stack([second, power_scale * self._power_gradient[:, 1]])
        along = np.sqrt(dot(first, first)) + TINY
        unit = first / along[:, None]
        lean = dot(unit, second)
        rest = second - lean[:, None] * unit
        self.frame = Frame(along, lean / along, np.sqrt(dot(rest, rest)) + TINY)
        terms = self._coefficients.shape[1]
        self._x_by_coefficients = whiten(whitening.swapaxes(-1, -2), unit[:, :terms])
        self._x_by_offset = power_scale * unit[:, -1:] * self._power_gradient

    def to_plane(self, waves: Waves) -> Floats:
        """Coordinates (n, k, 2) of waves indexed by an array of shape (n, k)."""
        y = self.frame.across[:, None] * (waves.points[..., 1] - self.points[:, 1:])
        return np.stack([self._x(waves.points, waves.coefficients), y], axis=-1)

    def from_plane(self, xy: Floats) -> Floats:
        """The points at coordinates of shape (n, 2) or (n, k, 2)."""
        centre = self.points[:, None]
        low, high = centre / LARGEST_FACTOR, centre * LARGEST_FACTOR
        many = xy if xy.ndim == 3 else xy[:, None]
        points = np.clip(centre + self.frame.from_plane(many), low, high)
        for _ in range(UNBENDING_STEPS):
            coefficients = self.space.phase.coefficients(points.reshape(-1, 2))
            x = self._x(points, coefficients.reshape(*points.shape[:2], coefficients.shape[1]))
            moved = points[..., 0] + (many[..., 0] - x) / self.frame.along[:, None]
            points[..., 0] = np.clip(moved, low[..., 0], high[..., 0])
        return points.reshape(xy.shape)

    def gradient(self, by_coefficients: Floats, by_power: Floats) -> Floats:
        """The gradient (n, k, 2) in the chart, from derivatives (n, k, terms) and (n, k)."""
        by_tau0, by_tau3 = (
            dot(by_coefficients, part[:, None]) + by_power * self._power_gradient[:, axis, None]
            for axis, part in enumerate(self._gradient)
        )
        frame = self.frame[:, None]
        by_y = (by_tau3 - frame.shear * by_tau0) / frame.across
        return np.stack([by_tau0 / frame.along, by_y], axis=-1)

    def _x(self, points: Floats, coefficients: Floats) -> Floats:
        x = dot(coefficients - self._coefficients[:, None], self._x_by_coefficients[:, None])
        if self.space.isco:
            x += dot(points - self.points[:, None], self._x_by_offset[:, None])
        return x


def proper_volume(space: Space, region: Region) -> float:
    """The region's area in the metric whose squared length is mismatch (paper, section 6.1)."""
    return area(space, region, "phase") * space.mismatch


def area(space: Space, region: Region, metric: Literal["secant", "phase"]) -> float:
    """The region's area in the units of `Chart`."""
    columns, rows = VOLUME_NODES
    bounds = np.union1d(np.geomspace(region.tau0_min, region.tau0_max, columns), region.corner_tau0)
    tau0 = (bounds[1:] + bounds[:-1]) / 2
    lower, upper = region.tau3_range(tau0)
    nodes, weights = np.polynomial.legendre.leggauss(rows)
    tau3 = lower[:, None] + np.outer(upper - lower, (nodes + 1) / 2)
    points = np.column_stack([np.repeat(tau0, rows), tau3.ravel()])
    frame = Chart(space, points, metric).frame
    density = (frame.along * frame.across).reshape(-1, rows) @ weights / 2
    return float((density * (upper - lower)) @ np.diff(bounds))
