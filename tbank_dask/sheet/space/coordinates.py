"""The region of masses and spins, in coordinates in which a waveform's phase is nearly linear.

A *origin* is a row (chirp mass^(-5/3), asymmetry, spin1z, spin2z), and belongs to one of the
region's boxes. The asymmetry is L² + cL, with L the log of the mass ratio: near equal masses the
phase depends on L² through η, and on L only through the spins. *Shares* are a origin's fractions of
the box's range of log chirp mass, of the range of L at that chirp mass, and of each spin's range.
"""

import numpy as np

from tbank_dask.arrays import Bools, Floats, Ints
from tbank_dask.physics.chirp_times import chirp_mass_and_eta
from tbank_dask.physics.limits import corner_chirp_masses, eta_range, mass_ratio
from tbank_dask.physics.spin_limits import Box
from tbank_dask.physics.waveforms import time_to_merger

SAFE = 1e-9  # relative; keeps rounding from taking a binary under the least duration
DURATION_ROUNDS = 12


class Domain:
    """`tau0_unit` is the chirp time of a chirp mass of 1."""

    def __init__(
        self, boxes: list[Box], f_low: float, tau0_unit: float, min_duration: float | None
    ) -> None:
        self.boxes, self.f_low, self.tau0_unit = boxes, f_low, tau0_unit
        self.min_duration = min_duration
        self.corners = [corner_chirp_masses(box.limits) for box in boxes]
        self.chirp_range = np.array([corners[[0, -1]] for corners in self.corners])
        self.spins = np.array([[box.spin1, box.spin2] for box in boxes])  # box, body, end
        self._linear = 0.01 + 0.5 * np.abs(self.spins).max(axis=(1, 2))
        self._mass_limits = np.array([_mass_limits(box) for box in boxes])

    def log_ratio(self, box: Ints, coordinates: Floats) -> Floats:
        half = self._linear[box] / 2
        asymmetry = np.maximum(coordinates[:, 1], 0)
        return asymmetry / (np.sqrt(half**2 + asymmetry) + half)

    def parameters(self, box: Ints, coordinates: Floats) -> Floats:
        ratio = np.exp(self.log_ratio(box, coordinates))
        mass2 = coordinates[:, 0] ** -0.6 * (1 + ratio) ** 0.2 * ratio**-0.6
        return np.column_stack([ratio * mass2, mass2, coordinates[:, 2:]])

    def exact_parameters(self, box: Ints, coordinates: Floats) -> Floats:
        """The same, with no mass outside its limits by a rounding error."""
        parameters = self.parameters(box, coordinates)
        low, high = self._mass_limits[box, :2].transpose(2, 0, 1)
        parameters[:, :2] = np.clip(parameters[:, :2], low, high)
        parameters[:, 1] = parameters[:, :2].min(axis=1)
        return parameters

    def spots_of(self, parameters: Floats, box: Ints | None = None) -> tuple[Ints, Floats]:
        """The box and the origin of binaries in the region."""
        if box is None:
            masses = parameters[:, None, :2]
            low, high = self._mass_limits[:, :2].transpose(2, 0, 1)
            box = np.maximum(low / masses, masses / high).max(axis=2).argmin(axis=1)
        chirp_mass = chirp_mass_and_eta(parameters[:, 0], parameters[:, 1])[0]
        log_ratio = np.log(parameters[:, 0] / parameters[:, 1])
        return box, self._spots(box, chirp_mass, log_ratio, parameters[:, 2:])

    def at(self, box: Ints, shares: Floats) -> Floats:
        """The coordinates at `shares` (n, 4). The least duration is not applied."""
        lightest, heaviest = self.chirp_range[box].T
        chirp_mass = lightest * (heaviest / lightest) ** shares[:, 0]
        low, high = self._log_ratio_range(box, chirp_mass)
        least, most = self.spins[box].transpose(2, 0, 1)
        spins = np.clip(least + shares[:, 2:] * (most - least), least, most)
        return self._spots(box, chirp_mass, low + shares[:, 1] * (high - low), spins)

    def shares(self, box: Ints, coordinates: Floats) -> Floats:
        """The shares of the nearest coordinates inside the mass and spin limits."""
        lightest, heaviest = self.chirp_range[box].T
        chirp_mass = np.clip(np.maximum(coordinates[:, 0], 1e-30) ** -0.6, lightest, heaviest)
        low, high = self._log_ratio_range(box, chirp_mass)
        least, most = self.spins[box].transpose(2, 0, 1)
        above = np.column_stack(
            [
                np.log(chirp_mass / lightest),
                self.log_ratio(box, coordinates) - low,
                coordinates[:, 2:] - least,
            ]
        )
        span = np.column_stack([np.log(heaviest / lightest), high - low, most - least])
        return np.clip(above / np.maximum(span, 1e-300), 0, 1)

    def inside(self, box: Ints, shares: Floats) -> tuple[Floats, Bools]:
        """The coordinates at `shares`, made lighter where they merge too soon; and where that worked."""
        coordinates = self.at(box, shares)
        if self.min_duration is None:
            return coordinates, np.ones(len(coordinates), bool)
        shares, rows = shares.copy(), np.arange(len(coordinates))
        span = np.log(self.chirp_range[:, 1] / self.chirp_range[:, 0])[box] + 1e-300
        for attempt in range(DURATION_ROUNDS + 1):
            excess = self.shortfall(box[rows], coordinates[rows])
            rows, excess = rows[excess > 0], excess[excess > 0]
            if attempt == DURATION_ROUNDS or not len(rows):
                break
            # The time goes as chirp mass^(-5/3) or faster, so this step lands just inside.
            step = (np.minimum(excess, 0.3) * 0.6 + SAFE) * 1.3 ** max(attempt - 3, 0)
            shares[rows, 0] = np.maximum(shares[rows, 0] - step / span[rows], 0)
            coordinates[rows] = self.at(box[rows], shares[rows])
        return coordinates, ~np.isin(np.arange(len(coordinates)), rows)

    def shortfall(self, box: Ints, coordinates: Floats) -> Floats:
        """The log of the least duration over each binary's time to merger."""
        if self.min_duration is None:
            return np.full(len(coordinates), -np.inf)
        time = time_to_merger(self.parameters(box, coordinates), self.f_low)
        return np.log(self.min_duration / np.maximum(time, 1e-9)) + SAFE

    def constraints(self, box: Ints, coordinates: Floats) -> tuple[Floats, Floats]:
        """The limits, linearised: a step d stays inside while `normal` (n, k, 4) · d <= `slack`."""
        count, log_ratio = len(coordinates), self.log_ratio(box, coordinates)
        parameters = self.parameters(box, coordinates)
        mass1, mass2 = parameters[:, :2].T
        heavier = mass1 / (mass1 + mass2)
        # The logs of mass1, mass2, the total mass, the chirp mass and the mass ratio; the spins.
        masses = np.column_stack(
            [mass1, mass2, mass1 + mass2, coordinates[:, 0] ** -0.6, mass1 / mass2]
        )
        values = np.column_stack([np.log(masses), coordinates[:, 2:]])
        slope = np.zeros((count, 7, 4))
        slope[:, :4, 0] = -0.6 / coordinates[:, :1]
        by_ratio = 0.2 * heavier + 0.4, 0.2 * heavier - 0.6, 1.2 * heavier - 0.6, 0 * heavier
        slope[:, :5, 1] = np.column_stack([*by_ratio, np.ones(count)])
        slope[:, :, 1] /= (2 * log_ratio + self._linear[box])[:, None]
        slope[:, 5, 2] = slope[:, 6, 3] = 1
        limits = np.concatenate([np.log(self._mass_limits[box]), self.spins[box]], axis=1)
        normal: list[Floats] = [slope, -slope]
        slack = [limits[..., 1] - values, values - limits[..., 0]]
        # The asymmetry is not linear in the log ratio, and it is the limit on itself that counts.
        for end, sign in ((1, 1), (0, -1)):
            bound = limits[:, 4, end] * (limits[:, 4, end] + self._linear[box])
            normal[1 - end][:, 4, 1], slack[1 - end][:, 4] = (
                sign,
                sign * (bound - coordinates[:, 1]),
            )
        if self.min_duration is not None:
            excess, rise = self._shortfall_and_slope(box, coordinates)
            normal.append(rise[:, None])
            slack.append(-excess[:, None])
        return np.concatenate(normal, axis=1), np.maximum(np.concatenate(slack, axis=1), 0)

    def strides(self, box: Ints, coordinates: Floats) -> Floats:
        """How far each coordinate (n, 4) can go before the phase is far from linear in it."""
        log_ratio = self.log_ratio(box, coordinates)
        asymmetry = (2 * log_ratio + self._linear[box] + 0.2) * 0.5
        spins = np.minimum(np.ptp(self.spins[box], axis=2), 0.6)
        return np.column_stack([0.15 * coordinates[:, 0], asymmetry, spins])

    def _shortfall_and_slope(self, box: Ints, coordinates: Floats) -> tuple[Floats, Floats]:
        excess, slope = self.shortfall(box, coordinates), np.zeros(coordinates.shape)
        near = np.flatnonzero(excess > -0.3)
        steps = 1e-5 * np.where(coordinates[near] > 0, -1, 1) * [-1, 0, 1, 1] + [0, 1e-5, 0, 0]
        steps[:, 0] *= coordinates[near, 0]
        for axis in range(4):
            moved = self.shortfall(box[near], coordinates[near] + steps * np.eye(4)[axis])
            slope[near, axis] = np.nan_to_num(
                (moved - excess[near]) / steps[:, axis], neginf=0, posinf=0
            )
        return excess, slope

    def _spots(self, box: Ints, chirp_mass: Floats, log_ratio: Floats, spins: Floats) -> Floats:
        asymmetry = log_ratio * (log_ratio + self._linear[box])
        return np.column_stack([chirp_mass ** (-5 / 3), asymmetry, spins])

    def _log_ratio_range(self, box: Ints, chirp_mass: Floats) -> tuple[Floats, Floats]:
        eta = np.empty((2, len(box)))
        for number, each in enumerate(self.boxes):
            rows = box == number
            if rows.any():
                eta[:, rows] = eta_range(each.limits, chirp_mass[rows])
        high, low = np.log(np.maximum(mass_ratio(eta), 1))
        return low, high


def _mass_limits(box: Box) -> list[tuple[float, float]]:
    """The range of mass1, mass2, the total mass, the chirp mass and the mass ratio."""
    get, tiny, huge = box.limits.get, 1e-30, 1e30

    def pair(name: str) -> tuple[float, float]:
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
