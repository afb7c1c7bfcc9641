"""Coordinates for binaries, in which a waveform's phase is nearly linear.

The first two are chirp mass^(-5/3) and the *asymmetry* L² + cL, with L the log of the mass ratio:
near equal masses the phase depends on L² through η, and on L only through the spins. Each further
parameter that the region limits is one more axis, in the coordinate that it declares.

A point belongs to one of the region's boxes. Its *unit coordinates* are its fractions of the box's
range of log chirp mass, of the range of L at that chirp mass, and of each further axis's range.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.numerics.tables import Rows
from tbank_dask.physics.binaries.chirp_times import chirp_mass_and_eta
from tbank_dask.physics.binaries.parameters import SPINS, Range
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.region.boxes import Box
from tbank_dask.physics.region.limits import corner_chirp_masses, eta_range, mass_ratio

MASS_AXES = 2
NUDGE = 1e-6  # of a coordinate's scale, for a finite difference
LARGE_PART = 0.6  # of an axis's range: its scale, where the phase is linear over all of it


@dataclass(frozen=True, eq=False)
class Points:
    box: Ints
    coordinates: Floats  # (n, axes)

    def __len__(self) -> int:
        return len(self.box)

    def __getitem__(self, rows: Rows) -> "Points":
        return Points(self.box[rows], self.coordinates[rows])

    def __add__(self, other: "Points") -> "Points":
        coordinates = np.vstack([self.coordinates, other.coordinates])
        return Points(np.append(self.box, other.box), coordinates)

    def moved(self, steps: Floats) -> "Points":
        return Points(self.box, self.coordinates + steps)


class Space:
    """The binaries within the limits of some boxes. `further` are the parameters after the masses.

    `ranges` (box, further axis, end) are in coordinates. `scales` has, for each further axis, the
    distance at which two binaries are no longer alike. Every binary gets the `constants`.
    """

    def __init__(self, boxes: list[Box], constants: Mapping[str, float] | None = None) -> None:
        self._constants = dict(constants or {})
        self.boxes, self.further = boxes, list(boxes[0].ranges)
        self.axes = MASS_AXES + len(self.further)
        self.corners = [corner_chirp_masses(box.limits) for box in boxes]
        self.chirp_range = np.array([corners[[0, -1]] for corners in self.corners])
        self._powers = np.array([each.power for each in self.further])
        self._value_ranges = np.array([list(box.ranges.values()) for box in boxes])
        self.ranges = self._value_ranges ** self._powers[:, None]
        self._strides = np.array([each.stride for each in self.further])
        widths = np.ptp(self.ranges, axis=2).max(axis=0)
        self.scales = np.where(np.isfinite(self._strides), self._strides, LARGE_PART * widths)
        spins = np.abs([[box.ranges[spin] for spin in SPINS] for box in boxes])
        self._linear = 0.01 + 0.5 * spins.max(axis=(1, 2))  # the c of the asymmetry
        self._mass_limits = np.array([_mass_limits(box) for box in boxes])

    def binaries(self, points: Points) -> Binaries:
        return self._untied(points)

    def exact_binaries(self, points: Points) -> Binaries:
        """The same, with no parameter outside its limits by a rounding error."""
        found = self._untied(points)
        limits = np.hstack([self._mass_limits[:, :MASS_AXES], self._value_ranges])[points.box]
        columns = {
            name: np.clip(values, *limits[:, axis].T)
            for axis, (name, values) in zip(range(self.axes), found.columns.items(), strict=False)
        }
        columns["mass2"] = np.minimum(columns["mass1"], columns["mass2"])
        return found.with_columns(**columns)

    def points_of(self, binaries: Binaries, box: Ints | None = None) -> Points:
        """Of binaries within the limits."""
        mass1, mass2 = binaries.mass1, binaries.mass2
        if box is None:
            masses = np.column_stack([mass1, mass2])[:, None]
            low, high = self._mass_limits[:, :MASS_AXES].transpose(2, 0, 1)
            box = np.maximum(low / masses, masses / high).max(axis=2).argmin(axis=1)
        further = np.column_stack([binaries.column(each.name) for each in self.further])
        chirp_mass = chirp_mass_and_eta(mass1, mass2)[0]
        return self._points(box, chirp_mass, np.log(mass1 / mass2), further**self._powers)

    def at(self, box: Ints, unit: Floats) -> Points:
        """The points with these unit coordinates."""
        lightest, heaviest = self.chirp_range[box].T
        chirp_mass = lightest * (heaviest / lightest) ** unit[:, 0]
        low, high = self._log_ratio_range(box, chirp_mass)
        least, most = self.ranges[box].transpose(2, 0, 1)
        further = np.clip(least + unit[:, MASS_AXES:] * (most - least), least, most)
        return self._points(box, chirp_mass, low + unit[:, 1] * (high - low), further)

    def unit_coordinates(self, points: Points) -> Floats:
        """Of the nearest points within the limits."""
        box, coordinates = points.box, points.coordinates
        lightest, heaviest = self.chirp_range[box].T
        chirp_mass = np.clip(np.maximum(coordinates[:, 0], 1e-30) ** -0.6, lightest, heaviest)
        low, high = self._log_ratio_range(box, chirp_mass)
        least, most = self.ranges[box].transpose(2, 0, 1)
        masses = np.log(chirp_mass / lightest), self._log_ratio(points) - low
        above = np.column_stack([*masses, coordinates[:, MASS_AXES:] - least])
        span = np.column_stack([np.log(heaviest / lightest), high - low, most - least])
        return np.clip(above / np.maximum(span, 1e-300), 0, 1)

    def with_even_values(self, points: Points, fractions: Floats) -> Points:
        """These masses, with each further parameter at a fraction of the range of its value."""
        least, most = self._value_ranges[points.box].transpose(2, 0, 1)
        further = (least + fractions * (most - least)) ** self._powers
        return Points(points.box, np.hstack([points.coordinates[:, :MASS_AXES], further]))

    def smooth(self, points: Points, least: float = 0.0) -> tuple[Floats, Floats]:
        """Variables in which a model is nearly a polynomial, and their slopes in the coordinates.

        A root is taken of no less than the `least` share of its axis's scale.
        """
        variables, rates = points.coordinates.copy(), np.ones(points.coordinates.shape)
        variables[:, 1] = self._log_ratio(points)
        rates[:, 1] /= 2 * variables[:, 1] + self._linear[points.box]
        for axis, each in enumerate(self.further, MASS_AXES):
            if each.root > 1:
                floor = least * self.scales[axis - MASS_AXES]
                variables[:, axis] = (1 + np.maximum(variables[:, axis], floor)) ** (1 / each.root)
                rates[:, axis] = variables[:, axis] ** (1 - each.root) / each.root
        return variables, rates

    def free_axes(self, box: int) -> list[bool]:
        """Whether each axis but the chirp mass has any width in this box."""
        ratios = self._mass_limits[box, -1]
        return [bool(high > low) for low, high in (ratios, *self.ranges[box])]

    def creases(self, box: int) -> Floats:
        """The unit chirp masses of the corners of a box's masses."""
        logs = np.log(self.corners[box] / self.corners[box][0])
        return np.unique(logs / (logs[-1] or 1))

    def log_chirp_span(self, box: Ints) -> Floats:
        return np.log(self.chirp_range[:, 1] / self.chirp_range[:, 0])[box]

    def strides(self, points: Points) -> Floats:
        """How far (n, axes) each coordinate can go before the phase is far from linear in it."""
        asymmetry = (2 * self._log_ratio(points) + self._linear[points.box] + 0.2) * 0.5
        further = np.minimum(np.ptp(self.ranges, axis=2), self._strides)[points.box]
        return np.column_stack([0.15 * points.coordinates[:, 0], asymmetry, further])

    def nudges(self, points: Points) -> Floats:
        """Steps (n, axes) for finite differences, which keep a binary physical."""
        high = points.coordinates[:, MASS_AXES:] > self.ranges.mean(axis=2)[points.box]
        further = np.where(high, -self.scales, self.scales)
        return NUDGE * np.column_stack([points.coordinates[:, 0], np.ones(len(points)), further])

    def linear_limits(self, points: Points) -> tuple[Floats, Floats]:
        """A step d stays within the limits while `normal` (n, k, axes) · d <= `slack` (n, k)."""
        box, coordinates, found = points.box, points.coordinates, self.binaries(points)
        mass1, mass2, linear = found.mass1, found.mass2, self._linear[box]
        heavier, further = mass1 / (mass1 + mass2), np.arange(MASS_AXES, self.axes)
        # The logs of mass1, mass2, the total mass and the chirp mass, then the other coordinates.
        logs = np.log(np.column_stack([mass1, mass2, mass1 + mass2, coordinates[:, 0] ** -0.6]))
        by_ratio = 0.2 * heavier + 0.4, 0.2 * heavier - 0.6, 1.2 * heavier - 0.6, 0 * heavier
        values, count = np.hstack([logs, coordinates[:, 1:]]), logs.shape[1]
        slope = np.zeros((*values.shape, self.axes))
        slope[:, :count, 0] = -0.6 / coordinates[:, :1]
        slope[:, :count, 1] = (by_ratio / (2 * self._log_ratio(points) + linear)).T
        slope[:, count, 1] = slope[:, count - 1 + further, further] = 1
        limits = np.hstack([np.log(self._mass_limits[box]), self.ranges[box]])
        limits[:, count] *= limits[:, count] + linear[:, None]
        slack = np.hstack([limits[..., 1] - values, values - limits[..., 0]])
        return np.hstack([slope, -slope]), slack

    def _untied(self, points: Points) -> Binaries:
        """With a column for each axis, in order."""
        ratio = np.exp(self._log_ratio(points))
        mass2 = points.coordinates[:, 0] ** -0.6 * (1 + ratio) ** 0.2 * ratio**-0.6
        further = {
            each.name: values if each.power == 1 else np.maximum(values, 0) ** (1 / each.power)
            for each, values in zip(self.further, points.coordinates.T[MASS_AXES:], strict=True)
        }
        constants = {name: np.full(len(points), value) for name, value in self._constants.items()}
        return Binaries(columns={"mass1": ratio * mass2, "mass2": mass2, **further, **constants})

    def _log_ratio(self, points: Points) -> Floats:
        half = self._linear[points.box] / 2
        asymmetry = np.maximum(points.coordinates[:, 1], 0)
        return asymmetry / (np.sqrt(half**2 + asymmetry) + half)

    def _points(self, box: Ints, chirp_mass: Floats, log_ratio: Floats, further: Floats) -> Points:
        asymmetry = log_ratio * (log_ratio + self._linear[box])
        return Points(box, np.column_stack([chirp_mass ** (-5 / 3), asymmetry, further]))

    def _log_ratio_range(self, box: Ints, chirp_mass: Floats) -> tuple[Floats, Floats]:
        eta = np.empty((2, len(box)))
        for number, each in enumerate(self.boxes):
            rows = box == number
            if rows.any():
                eta[:, rows] = eta_range(each.limits, chirp_mass[rows])
        high, low = np.log(np.maximum(mass_ratio(eta), 1))
        return low, high


def _mass_limits(box: Box) -> list[Range]:
    """The range of mass1, mass2, the total mass, the chirp mass and the mass ratio."""
    get, tiny, huge = box.limits.get, 1e-30, 1e30

    def pair(name: str) -> Range:
        return get(f"min_{name}", tiny), get(f"max_{name}", huge)

    def ratio(eta: float) -> float:
        return float(mass_ratio(np.array(eta)))

    least, most = pair("mass")
    bodies = [(max(low, least), min(high, most)) for low, high in map(pair, ("mass1", "mass2"))]
    greatest = min(get("max_mass_ratio", huge), ratio(get("min_eta") or tiny))
    return [
        *bodies,
        pair("total_mass"),
        pair("chirp_mass"),
        (ratio(get("max_eta", 0.25)), greatest),
    ]
