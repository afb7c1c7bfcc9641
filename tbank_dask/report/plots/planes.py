"""The coordinates in which the region is drawn."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from tbank_dask.numerics.arrays import Floats
from tbank_dask.physics.binaries.chirp_times import (
    EQUAL_MASS_ETA,
    chirp_mass_and_eta,
    masses_from_points,
    velocity_and_eta,
)
from tbank_dask.report.plots.canvas import fit_axes

TAU0, TAU3 = "$\\tau_0$ (s)", "$\\tau_3$ (s)"
SPLITS, PIXEL_TOLERANCE = 10, 0.25


class Plane(NamedTuple):
    """`convert(points, f_low)` gives the two coordinates of points in chirp times."""

    x_label: str
    y_label: str
    convert: Callable[[Floats, float], tuple[Floats, Floats]]
    log: bool = False


class Panel(NamedTuple):
    """A plane on a pair of axes."""

    axes: Axes
    plane: Plane
    f_low: float

    def xy(self, points: Floats) -> Floats:
        return np.stack(self.plane.convert(points, self.f_low), axis=-1)

    def frame(self, *shown: Floats) -> None:
        """Label the axes, and fit them to these arrays of points."""
        self.axes.set(xlabel=self.plane.x_label, ylabel=self.plane.y_label)
        xy = np.concatenate([self.xy(points).reshape(-1, 2) for points in shown])
        fit_axes(self.axes, xy, log=self.plane.log)

    def draw_contours(self, curves: Floats, **look: Any) -> None:
        """Draw closed curves (n, k, 2) on framed axes, splitting each side that bends there."""

        def pixels(points: Floats) -> Floats:
            return self.axes.transData.transform(self.xy(points))

        points = np.concatenate([curves, curves[:, :1]], axis=1).reshape(-1, 2)
        curve = np.repeat(np.arange(len(curves)), curves.shape[1] + 1)
        for _ in range(SPLITS):
            ends, middles = pixels(points), (points[1:] + points[:-1]) / 2
            error = np.abs(pixels(middles) - (ends[1:] + ends[:-1]) / 2).max(axis=1)
            bent = np.flatnonzero((error > PIXEL_TOLERANCE) & (curve[1:] == curve[:-1]))
            if not len(bent):
                break
            points = np.insert(points, bent + 1, middles[bent], axis=0)
            curve = np.insert(curve, bent + 1, curve[bent])
        polygons = np.split(self.xy(points), np.flatnonzero(np.diff(curve)) + 1)
        self.axes.add_collection(PolyCollection(polygons, **look), autolim=False)


def _over_equal_masses(points: Floats, f_low: float) -> tuple[Floats, Floats]:
    return points[..., 0], (EQUAL_MASS_ETA / velocity_and_eta(points, f_low)[1]) ** 0.6


def _masses(points: Floats, f_low: float) -> tuple[Floats, Floats]:
    """The forbidden region folds on to the equal-mass line, at the same chirp mass."""
    tau0, ratio = _over_equal_masses(points, f_low)
    return masses_from_points(np.stack([tau0, points[..., 1] / np.minimum(ratio, 1)], -1), f_low)


def _chirp_mass_and_ratio(points: Floats, f_low: float) -> tuple[Floats, Floats]:
    mass1, mass2 = _masses(points, f_low)
    return chirp_mass_and_eta(mass1, mass2)[0], mass1 / mass2


CHIRP_TIMES = Plane(TAU0, TAU3, lambda points, f_low: (points[..., 0], points[..., 1]))
MASSES = Plane("$m_1$ ($M_\\odot$)", "$m_2$ ($M_\\odot$)", _masses)
CHIRP_MASS = Plane("Chirp mass ($M_\\odot$)", "$m_1 / m_2$", _chirp_mass_and_ratio)
# The mesh's triangles are straight here, and even a sliver of a region opens out.
OPENED = Plane(TAU0, "$\\tau_3$ over its value at equal masses", _over_equal_masses, log=True)
