"""The region to cover: limits on each parameter, cut by constraints."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import product

import numpy as np

from tbank_dask.numerics.arrays import Bools, Floats, Ints
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.region.boxes import Box
from tbank_dask.sheet.space.constraints import Constraint
from tbank_dask.sheet.space.coordinates import Points, Space

SAFE = 1e-9  # of a constraint's excess; keeps rounding from taking a binary outside
ON_SURFACE = 1e-6  # a point with no more excess to spare is on it
NEAR_EXCESS = -0.3  # a constraint with less excess than this is too far to stop a step
NEWTON_ROUNDS = 16
LONGEST_EXCESS = 0.5  # the most that one Newton step tries to remove
OVERSHOOT = 1.3  # each late step is this much longer, since only a point inside will do
TRIALS = 200  # random points in each box, to tell whether the region is empty
UNIT_NUDGE = 1e-6
# This change in log chirp mass moves the phase about as much as all the range of another axis.
CHIRP_MASS_EASE = 0.12


class Domain(Space):
    def __init__(
        self,
        boxes: list[Box],
        constraints: Sequence[Constraint] = (),
        constants: Mapping[str, float] | None = None,
    ) -> None:
        super().__init__(boxes, constants)
        self.constraints = list(constraints)

    @cached_property
    def is_empty(self) -> bool:
        """Whether no corner of the limits, and no random point, leads inside the constraints."""
        rng, corners = np.random.default_rng(0), list(product((0.0, 1.0), repeat=self.axes))
        unit = np.tile(np.vstack([corners, rng.random((TRIALS, self.axes))]), (len(self.boxes), 1))
        box = np.repeat(np.arange(len(self.boxes)), len(corners) + TRIALS)
        return not self.inside(box, unit, rng)[1].any()

    @property
    def wording(self) -> str:
        return " and ".join(dict.fromkeys(each.wording for each in self.constraints))

    def contains(self, binaries: Binaries) -> Bools:
        points = self.points_of(binaries)
        nearest = self.at(points.box, self.unit_coordinates(points))
        near = np.abs(nearest.coordinates - points.coordinates) <= np.abs(self.nudges(points))
        return np.asarray(near.all(axis=1) & (self._excess(points) <= ON_SURFACE).all(axis=0))

    def admits(self, points: Points) -> Bools:
        """Which of these points within the limits meet every constraint."""
        return np.asarray((self._excess(points) <= 0).all(axis=0))

    def inside(
        self, box: Ints, unit: Floats, rng: np.random.Generator | None = None
    ) -> tuple[Points, Bools]:
        """The points at `unit`, moved on to any constraint that they break; and where that worked.

        Each takes the way that changes its waveform least. With `rng` it takes a random way, so
        that random points spread over all of a constraint's surface.
        """
        points, rows = self.at(box, unit), np.arange(len(box))
        if not self.constraints:
            return points, np.ones(len(box), bool)
        unit, outside, ease = unit.copy(), unit.copy(), np.ones(unit.shape)
        ease[:, 0] = CHIRP_MASS_EASE / np.maximum(self.log_chirp_span(box), CHIRP_MASS_EASE)
        if rng is not None:
            ease = 10 ** rng.uniform(-1.5, 0, unit.shape)
        valid = np.ones(len(box), bool)
        for attempt in range(NEWTON_ROUNDS + 1):
            excess = self._excess(points[rows])
            broken = ~(excess <= 0).all(axis=0)
            rows, excess = rows[broken], excess[:, broken]
            if attempt == NEWTON_ROUNDS or not len(rows):
                break
            outside[rows] = unit[rows]
            for number in np.unique(worst := excess.argmax(axis=0)):
                own = rows[worst == number]
                way = self._way_in(self.constraints[number], box[own], unit[own], ease[own])
                length = (
                    np.minimum(excess[number, worst == number], LONGEST_EXCESS) + ON_SURFACE / 2
                )
                length *= OVERSHOOT ** max(attempt - NEWTON_ROUNDS // 3, 0)
                unit[own] = np.clip(unit[own] + np.nan_to_num(way * length[:, None]), 0, 1)
            valid[rows] = (unit[rows] != outside[rows]).any(axis=1)  # or the limits hold it
            rows = rows[valid[rows]]
            points.coordinates[rows] = self.at(box[rows], unit[rows]).coordinates
        valid[rows] = False
        if (moved := valid & (unit != outside).any(axis=1)).any():
            unit = self._on_surface(box[moved], unit[moved], outside[moved])
            points.coordinates[moved] = self.at(box[moved], unit).coordinates
        return points, valid

    def nearest_inside(self, points: Points) -> tuple[Points, Bools]:
        return self.inside(points.box, self.unit_coordinates(points))

    def linear_constraints(self, points: Points) -> tuple[Floats, Floats]:
        """`linear_limits`, followed by the constraints in the same form."""
        normal, slack = self.linear_limits(points)
        for constraint, excess in zip(self.constraints, self._excess(points), strict=True):
            slope, near = np.zeros(points.coordinates.shape), np.flatnonzero(excess > NEAR_EXCESS)
            if len(near):
                nudges = 10 * self.nudges(points[near])  # LAL's durations are too rough for less
                steps = (nudges[:, None] * np.eye(self.axes)).reshape(-1, self.axes)
                moved = constraint.excess(
                    self.binaries(points[near.repeat(self.axes)].moved(steps))
                )
                slope[near] = _finite(
                    moved.reshape(nudges.shape) + SAFE - excess[near, None], nudges
                )
            normal = np.hstack([normal, slope[:, None]])
            slack = np.column_stack([slack, -excess])
        return normal, np.maximum(slack, 0)

    def _excess(self, points: Points) -> Floats:
        """Shape (constraints, n)."""
        if not self.constraints:
            return np.empty((0, len(points)))
        binaries = self.binaries(points)
        return np.array([each.excess(binaries) for each in self.constraints]) + SAFE

    def _on_surface(self, box: Ints, inner: Floats, outer: Floats) -> Floats:
        """Between unit coordinates inside and outside, by the Illinois method; just inside."""
        ends = np.array([inner, outer])
        excess = (
            self._excess(self.at(np.tile(box, 2), np.vstack([inner, outer])))
            .max(axis=0)
            .reshape(2, -1)
        )
        rows, last = np.flatnonzero(excess[0] < -ON_SURFACE), np.full(len(box), -1)
        for _ in range(NEWTON_ROUNDS):
            if not len(rows):
                break
            share = (excess[0, rows] + ON_SURFACE / 2) / (excess[0, rows] - excess[1, rows])
            trial = ends[0, rows] + share.clip(0, 1)[:, None] * (ends[1, rows] - ends[0, rows])
            found = self._excess(self.at(box[rows], trial)).max(axis=0)
            side = np.where(found <= 0, 0, 1)
            excess[1 - side, rows] /= np.where(last[rows] == side, 2, 1)
            ends[side, rows], excess[side, rows], last[rows] = trial, found, side
            rows = rows[~((found <= 0) & (found >= -ON_SURFACE))]
        return ends[0]

    def _way_in(self, constraint: Constraint, box: Ints, unit: Floats, ease: Floats) -> Floats:
        """The step in unit coordinates, least for their `ease`, that lowers the excess by 1."""
        count = 1 if constraint.by_chirp_mass else self.axes
        slope, nudges = np.zeros(unit.shape), np.where(unit > 0.5, -UNIT_NUDGE, UNIT_NUDGE)
        # Each point after a nudge along each axis, and then as it is.
        along = np.vstack([np.eye(self.axes)[:count], np.zeros(self.axes)])
        tried = (unit[:, None] + nudges[:, None] * along).reshape(-1, self.axes)
        excess = constraint.excess(self.binaries(self.at(box.repeat(count + 1), tried)))
        excess = excess.reshape(len(unit), count + 1)
        slope[:, :count] = _finite(excess[:, :count] - excess[:, count:], nudges[:, :count])
        slope[np.where(slope > 0, unit <= 0, unit >= 1)] = 0  # a limit is in the way
        way = -slope * ease**2
        return _finite(way, -(way * slope).sum(axis=1, keepdims=True))


def _finite(numerator: Floats, denominator: Floats) -> Floats:
    """The quotient, or 0 where there is none."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.nan_to_num(numerator / denominator, posinf=0, neginf=0)
