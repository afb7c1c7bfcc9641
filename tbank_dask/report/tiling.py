"""What there is to draw of a bank's tiling: isomatch contours, the border, and close-ups.

A *curve* is an array (k, 2) of points in chirp times, and `curves` has shape (n, k, 2).
"""

from dataclasses import dataclass

import numpy as np

from tbank_dask.numerics.arrays import Bools, Floats, Ints
from tbank_dask.physics.binaries.chirp_times import points_from_masses
from tbank_dask.plane.mesh.seeds import DIRECTIONS, measure_contours
from tbank_dask.plane.metric import Chart, Frame
from tbank_dask.plane.problem import Problem, make_problem
from tbank_dask.records import Bank, Sample

# Lengths are in ellipse radii.
WINDOW_SHAPE = 2.6  # width over height
HALF_HEIGHTS = (1.7, 5.5)
MARGIN = 1.2  # round the region, so that the outermost contours show whole
REACH = 3.0  # a template this far outside a window may still cover part of it
MOST_IN_CLOSE_UP = 1000
BORDER_POINTS = 1500
SUBDIVISIONS = 3  # of each side of a contour, which is straight only in the template's own chart
CIRCLE = np.exp(2j * np.pi * np.arange(720) / 720)[:, None].view(float)


@dataclass(frozen=True, eq=False)
class CloseUp:
    """A window on the tiling, in the chart round `centre`, where contours are nearly circles.

    `window` is (2, 2): the least and the greatest (x, y). `members` numbers the templates that may
    reach it, nearest to the centre first. `border` is the region's, closed outside the window.
    """

    centre: Floats
    chart: Chart
    window: Floats
    members: Ints
    contours: Floats
    border: Floats

    def flatten(self, points: Floats) -> Floats:
        return _flatten(self.chart, points)

    def shows(self, points: Floats) -> Bools:
        return _within(self.flatten(points), self.window)


class Tiling:
    """A bank with its geometry. `points` are the templates, and `border` goes round the region."""

    def __init__(self, bank: Bank) -> None:
        self.bank = bank
        self.problem: Problem = make_problem(bank.settings, bank.noise)
        self.points = np.column_stack([bank.templates.tau0, bank.templates.tau3])
        self.border = self._border_between(0.0, np.inf)

    def points_of(self, sample: Sample) -> Floats:
        return points_from_masses(sample.mass1, sample.mass2, self.bank.settings.f_low)

    def worst_point(self) -> Floats:
        sample = min(self.bank.holes, self.bank.coverage, key=lambda sample: sample.worst)
        return self.points_of(sample)[sample.match.argmin()]

    def contours(self, members: Ints) -> Floats:
        """Where the exact match with each of these templates falls to the minimal match.

        They are measured, as a seed's is. An ellipse would show holes that are not there, and for
        the paper's methods would hide some that are.
        """
        points = self.points[members]
        rim = np.exp(measure_contours(self.problem, points))[..., None] * DIRECTIONS
        share = np.arange(SUBDIVISIONS)[:, None] / SUBDIVISIONS
        fine = rim[:, :, None] + share * (np.roll(rim, -1, axis=1) - rim)[:, :, None]
        return Chart(self.problem.space, points).from_plane(fine.reshape(len(points), -1, 2))

    def ellipses(self, members: Ints) -> Floats:
        """The ellipses with which these templates were placed."""
        g00, g03, g33 = self.bank.templates.ellipse[members].T
        # The stored components cancel for a very thin ellipse; rounding must not make it open.
        across = np.sqrt(np.maximum(g33 - g03**2 / g00, np.finfo(float).eps * g33))
        frame = Frame(np.sqrt(g00), g03 / g00, across)
        centres = self.points[members, None]
        rim = frame.from_plane(np.tile(CIRCLE, (len(members), 1, 1)))
        # Shortened along its own axis where it would reach a chirp time of zero.
        return centres + rim / np.maximum((-1.5 * rim / centres).max(axis=-1, keepdims=True), 1)

    def close_ups(self) -> dict[str, CloseUp]:
        """The middle of the bank, its heavy end and its worst match, unless shown already."""
        tau0 = self.points[len(self.points) // 2, :1]
        places = {
            "middle": np.append(tau0, np.mean(self.problem.region.tau3_range(tau0))),
            "heavy-end": self.points[0],
            "worst-match": self.worst_point(),
        }
        found: dict[str, CloseUp] = {}
        for name, centre in places.items():
            if not any(close_up.shows(centre[None])[0] for close_up in found.values()):
                found[name] = self.close_up(centre)
        return found

    def close_up(self, centre: Floats) -> CloseUp:
        chart = Chart(self.problem.space, centre[None])
        half = HALF_HEIGHTS[1] * np.array([WINDOW_SHAPE, 1])
        near = np.flatnonzero(
            np.abs(self.points[:, 1] - centre[1]) * chart.frame.across <= 2 * half[1] + REACH
        )
        near = np.union1d(near, np.abs(self.points - centre).sum(axis=1).argmin())
        xy = _flatten(chart, self.points[near])
        window = _window(xy)
        distance = np.linalg.norm(xy, axis=1)
        reaching = _within(xy, window + np.array([[-REACH], [REACH]])) | (
            distance == distance.min()
        )
        members = near[reaching][distance[reaching].argsort()][:MOST_IN_CLOSE_UP]
        contours = self.contours(members)
        # A contour far longer than the chirp times themselves is cut short, and fills less height.
        y = _flatten(chart, contours)[..., 1]
        if np.ptp(y) < HALF_HEIGHTS[0]:
            window[:, 1] = y.min(), y.max()
        tau0 = np.append(contours[..., 0], centre[0])
        border = self._border_between(tau0.min() - np.ptp(tau0), tau0.max() + np.ptp(tau0))
        return CloseUp(centre, chart, window, members, contours, border)

    def _border_between(self, least: float, greatest: float) -> Floats:
        region = self.problem.region
        least, greatest = np.clip([least, greatest], region.tau0_min, region.tau0_max)
        corners = np.clip(region.corner_tau0, least, greatest)
        tau0 = np.union1d(np.geomspace(least, greatest, BORDER_POINTS), corners)
        lower, upper = (np.column_stack([tau0, tau3]) for tau3 in region.tau3_range(tau0))
        light_end = np.geomspace(lower[-1], upper[-1], BORDER_POINTS)
        heavy_end = np.geomspace(upper[0], lower[0], BORDER_POINTS)
        return np.concatenate([lower, light_end, upper[::-1], heavy_end])


def _flatten(chart: Chart, points: Floats) -> Floats:
    waves = chart.space.waves(points.reshape(-1, 2))
    return chart.to_plane(waves[None]).reshape(points.shape)


def _within(xy: Floats, window: Floats) -> Bools:
    return np.asarray(((window[0] <= xy) & (xy <= window[1])).all(axis=-1))


def _window(xy: Floats) -> Floats:
    """The least window round the origin that takes in the bank's width, if any allowed one does."""
    x, y = np.vstack([xy, [0, 0]]).T
    for half_height in np.linspace(*HALF_HEIGHTS, 12):
        half_width = WINDOW_SHAPE * half_height
        left, right = _interval(x[np.abs(x) <= 2 * half_width], half_width)
        heights = y[(left <= x) & (x <= right)]
        if np.ptp(heights) / 2 + MARGIN <= half_height:
            break
    return np.column_stack([[left, right], _interval(heights, half_height)])


def _interval(values: Floats, half: float) -> tuple[float, float]:
    """As near zero as it can be without leaving empty space to one side of `values`."""
    middle = (values.min() + values.max()) / 2
    free = max(np.ptp(values) / 2 + MARGIN - half, 0)
    centre = float(np.clip(0, middle - free, middle + free))
    return centre - half, centre + half
