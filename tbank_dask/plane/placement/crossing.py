"""Lines across the region: from the starting border, up the ellipses, to the far side."""

from typing import NamedTuple

import numpy as np

from tbank_dask.numerics.arrays import Floats, hermite
from tbank_dask.plane.problem import Problem

STRIDE = 0.08  # in log tau3, while looking for the far border
MOST_STRIDES = 400
BISECTIONS = 18
LEVELS = 9
STEEPEST = 20.0  # d log tau0 / d log tau3, where the space folds


class Crossings(NamedTuple):
    """Log points (lines, LEVELS, 2), even in log tau3, and d log tau0 / d log tau3 at each."""

    log_points: Floats
    slope: Floats

    def part(self, lines: slice) -> "Crossings":
        return Crossings(self.log_points[lines], self.slope[lines])

    def at(self, level: Floats) -> Floats:
        """Log points (lines, k, 2) at fractional levels (lines, k)."""
        line = np.arange(len(level))[:, None]
        below = np.clip(level.astype(int), 0, LEVELS - 2)
        start, end = self.log_points[line, below], self.log_points[line, below + 1]
        share, rise = level - below, end[..., 1] - start[..., 1]
        leaving, arriving = self.slope[line, below] * rise, self.slope[line, below + 1] * rise
        log_tau0 = hermite(share, start[..., 0], end[..., 0], leaving, arriving)
        return np.stack([log_tau0, start[..., 1] + share * rise], axis=-1)


def cross(problem: Problem, anchors: Floats) -> Crossings:
    rise = _rise_to_far_border(problem, np.log(anchors)) / (LEVELS - 1)
    log_points, slopes = [np.log(anchors)], [_slope(problem, np.log(anchors))]
    for _ in range(LEVELS - 1):
        log_points.append(_advance(problem, log_points[-1], slopes[-1], rise))
        slopes.append(_slope(problem, log_points[-1]))
    return Crossings(np.stack(log_points, axis=1), np.stack(slopes, axis=1))


def _slope(problem: Problem, log_points: Floats) -> Floats:
    points = np.exp(log_points)
    slope = -problem.frames(points).shear * points[:, 1] / points[:, 0]
    return np.clip(slope, -STEEPEST, STEEPEST)


def _advance(problem: Problem, start: Floats, slope: Floats, rise: Floats) -> Floats:
    """One step of Kutta's third-order rule."""

    def moved(by_slope: Floats, share: float) -> Floats:
        return start + share * np.column_stack([by_slope * rise, rise])

    middle = _slope(problem, moved(slope, 0.5))
    end = _slope(problem, moved(2 * middle - slope, 1))
    return moved((slope + 4 * middle + end) / 6, 1)


def _rise_to_far_border(problem: Problem, anchors: Floats) -> Floats:
    """Stride until outside, then bisect the last stride."""
    region = problem.region
    start, end = anchors.copy(), anchors.copy()
    leaving, arriving = _slope(problem, anchors), np.empty(len(anchors))
    going = np.arange(len(anchors))
    for _ in range(MOST_STRIDES):
        end[going] = _advance(problem, start[going], leaving[going], np.full(len(going), STRIDE))
        arriving[going] = _slope(problem, end[going])
        going = going[region.contains(np.exp(end[going]))]
        if not len(going):
            break
        start[going], leaving[going] = end[going], arriving[going]
    inside = np.zeros(len(anchors))
    for halving in range(1, BISECTIONS + 1):
        share = inside + 0.5**halving
        log_tau0 = hermite(share, start[:, 0], end[:, 0], leaving * STRIDE, arriving * STRIDE)
        trial = np.exp(np.column_stack([log_tau0, start[:, 1] + share * STRIDE]))
        inside = np.where(region.contains(trial), share, inside)
    return start[:, 1] + inside * STRIDE - anchors[:, 1]
