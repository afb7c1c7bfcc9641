"""Tiles: the parts of the sheet between limits on the phase's coefficients, one to a task."""

from math import isfinite
from typing import NamedTuple

import numpy as np

from tbank_dask.numerics.arrays import Bools, Floats, Ints

POWERS = -5 / 3, -1, -1 / 3  # of frequency, in the terms whose coefficients these are
DIRECTIONS = len(POWERS)  # along the sheet, across it and through it
SPREAD = 0.02, 0.98  # the quantiles between which a part's extent is measured
FEW_TILES = 4  # neighbours wait for each other, so this keeps two workers busy
SMALLEST_TILE = 250  # templates; for fewer, a task's start would take longer than its work


class Tile(NamedTuple):
    low: Floats
    high: Floats

    @property
    def directions(self) -> int:
        """How many of the coefficients it takes to tell what lies in it."""
        sides = enumerate(zip(self.low.tolist(), self.high.tolist(), strict=True), 1)
        return max((k for k, (low, high) in sides if isfinite(low) or isfinite(high)), default=0)

    def holds(self, values: Floats) -> Bools:
        return np.asarray(((values >= self.low) & (values < self.high)).all(axis=-1))

    def grown(self, by: Floats) -> "Tile":
        return Tile(self.low - by, self.high + by)


WHOLE = Tile(np.full(DIRECTIONS, -np.inf), np.full(DIRECTIONS, np.inf))


class Located(NamedTuple):
    """Waveforms' coefficients (n, directions), and the change in each that costs a radian."""

    values: Floats
    radians: Floats

    def at(self, rows: Ints | Bools | slice) -> "Located":
        return Located(self.values[rows], self.radians[rows])

    @staticmethod
    def join(parts: list["Located"]) -> "Located":
        nothing = np.empty((0, DIRECTIONS))
        return Located(*(np.vstack([nothing, *(part[n] for part in parts)]) for n in range(2)))


def tile_count(size: float, most: float) -> int:
    """Tiles of up to the size `most`; and a few, so that a small bank is shared out too."""
    return max(int(np.ceil(size / most)), min(FEW_TILES, int(size / SMALLEST_TILE)))


def halved(
    tile: Tile, rows: Ints, points: Located, weight: Floats, count: int
) -> list[tuple[Tile, Ints]]:
    """`tile`, which holds these rows of the points, as about `count` tiles of equal weight.

    Each cut is across the direction in which a part is longest, so that it is as small as can be.
    """
    if count < 2 or len(rows) < 2:
        return [(tile, rows)]
    sample = points.at(rows[:: 1 + len(rows) // 2000])
    ends = np.quantile(sample.values, SPREAD, axis=0)
    direction = int(((ends[1] - ends[0]) / np.median(sample.radians, axis=0)).argmax())
    values = points.values[rows, direction]
    order = values.argsort(kind="stable")
    below, first = np.cumsum(weight[rows[order]]), count // 2
    place = np.clip(np.searchsorted(below, below[-1] * first / count), 1, len(rows) - 1)
    cut = values[order[place - 1 : place + 1]].mean()
    if not (lower := values < cut).any():
        return [(tile, rows)]
    side = np.arange(DIRECTIONS) == direction
    early = tile._replace(high=np.where(side, cut, tile.high))
    late = tile._replace(low=np.where(side, cut, tile.low))
    return [
        *halved(early, rows[lower], points, weight, first),
        *halved(late, rows[~lower], points, weight, count - first),
    ]
