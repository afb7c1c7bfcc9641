"""Probes: random binaries in a tile, with their waveforms.

They lie on *lines* along which only the chirp mass changes, since those cross a tile.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbank_dask.arrays import Floats, Ints
from tbank_dask.sheet.holes.crossings import spans
from tbank_dask.sheet.space.coordinates import Points
from tbank_dask.sheet.space.populations import snapped
from tbank_dask.sheet.tables import Rows, join, take
from tbank_dask.sheet.waveforms.manifold import Manifold
from tbank_dask.sheet.waveforms.waveform import Waveforms

ON_LIMIT = 0.25  # the chance that a unit coordinate lies on one of its limits
LINE_SPACING, EDGE_SPACING = 2.5, 0.4  # radii between the probes of one line, and of one edge
PER_EDGE, PER_CORNER = (12, 3000), 80
MOST_LINES_DRAWN = 12  # for each that is wanted


@dataclass(frozen=True, eq=False)
class Probes:
    points: Points
    waveforms: Waveforms

    @staticmethod
    def at(manifold: Manifold, points: Points) -> "Probes":
        return Probes(points, manifold.waveforms(points))

    @staticmethod
    def in_tile(manifold: Manifold, points: Points) -> "Probes":
        probes = Probes.at(manifold, points)
        return probes[manifold.beyond_tile(probes.waveforms, np.arange(len(probes))) <= 0]

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Rows) -> "Probes":
        return Probes(self.points[rows], take(self.waveforms, rows))

    def __add__(self, other: "Probes") -> "Probes":
        return Probes(self.points + other.points, join(self.waveforms, other.waveforms))


def on_edges(manifold: Manifold, rng: np.random.Generator, length: float = 0) -> Probes:
    """Along every edge that runs in chirp mass, and over the face at each corner of the masses.

    `length` is the tile's, in radii, if known.
    """
    domain = manifold.domain
    box, lines, low, high = _edges(manifold)
    ends = lines[box == 0]
    count = int(np.clip(length / EDGE_SPACING, *PER_EDGE))
    steps = np.append(0, (np.arange(count - 2) + rng.random()) / (count - 2))
    along = between(manifold, box[:, None], low[:, None], high[:, None], np.append(steps, 1))
    met = np.repeat((low < 1) & (high > 0), count)
    boxes = [np.repeat(box, count)[met]]
    unit = [np.hstack([along.reshape(-1, 1), np.repeat(lines, count, 0)])[met]]
    chances = np.append(0.9, np.full(len(domain.further), 0.5))  # a corner has one mass ratio
    for number, chirp_masses in enumerate(domain.corners):
        corners = np.log(chirp_masses / chirp_masses[0])
        for corner in corners / (corners[-1] or 1):
            if low[box == number].min() - 0.05 <= corner <= high[box == number].max() + 0.05:
                drawn = snapped(rng, rng.random((PER_CORNER, len(chances))), chances)
                rest = np.vstack([ends, drawn])
                boxes.append(np.full(len(rest), number))
                unit.append(np.column_stack([np.full(len(rest), corner), rest]))
    return _within(manifold, rng, np.concatenate(boxes), np.vstack(unit))


def scattered(
    manifold: Manifold,
    rng: np.random.Generator,
    count: int,
    parents: Points | None = None,
    length: float = 20,
) -> Probes:
    """About `count` probes or fewer, many of them on the region's faces.

    Lines are even in their unit coordinates, or else near those of `parents`. Parents that are
    even on the sheet give probes that nearly are.
    """
    timed = np.isfinite([manifold.tile.low[0], manifold.tile.high[0]]).any()
    per_line = int(np.clip(length / LINE_SPACING, 1, 12)) if timed else 1
    wanted = -(-count // per_line)
    lines = _lines(manifold, rng, wanted, parents, length)
    if (
        manifold.tile.directions > 1 and len(lines[0]) < 0.8 * wanted
    ):  # the rest pass beside the tile
        more = wanted * (min(wanted / max(len(lines[0]), 1), MOST_LINES_DRAWN) - 1)
        parts = zip(lines, _lines(manifold, rng, int(more), parents, length), strict=True)
        lines = [np.concatenate(each)[:wanted] for each in parts]
    box, unit, low, high = (np.repeat(each, per_line, axis=0) for each in lines)
    if timed:
        along = (np.arange(len(box)) % per_line + rng.random(len(box))) / per_line
        unit[:, 0] = between(manifold, box, low, high, along)
        unit[:, 0] = np.where((along < 0.04) & (low == 0), 0, unit[:, 0])
        unit[:, 0] = np.where((along > 0.96) & (high == 1), 1, unit[:, 0])
    return _within(manifold, rng, box, unit)


def length_of(manifold: Manifold, probes: Probes) -> float:
    """Along the sheet, in radii."""
    time, radius = manifold.chirp_times(probes.waveforms)
    return float(np.ptp(time) / np.median(radius))


def chirp_mass_ranges(manifold: Manifold) -> dict[int, tuple[float, float]]:
    """The unit chirp masses between which the edges of each box are at the tile's chirp times."""
    box, _, low, high = _edges(manifold)
    ranges = {int(n): (low[box == n].min(), high[box == n].max()) for n in np.unique(box)}
    return {number: ends for number, ends in ranges.items() if ends[0] < 1 and ends[1] > 0}


@lru_cache(maxsize=1)
def _edges(manifold: Manifold) -> tuple[Ints, Floats, Floats, Floats]:
    """Of those that run in chirp mass: the box, the other unit coordinates, and the `spans`."""
    domain = manifold.domain
    ends = domain.sides()
    box = np.repeat(np.arange(len(domain.boxes)), len(ends))
    lines = np.tile(ends, (len(domain.boxes), 1))
    return box, lines, *spans(manifold, box, lines, np.inf)


def between(manifold: Manifold, box: Ints, low: Floats, high: Floats, along: Floats) -> Floats:
    """Unit chirp masses from `low` to `high`, even in τ0 as `along` goes from 0 to 1."""
    rate = -5 / 3 * manifold.domain.log_chirp_span(box) - 1e-9
    return low + np.log1p(np.expm1(rate * (high - low)) * along) / rate


def _within(manifold: Manifold, rng: np.random.Generator, box: Ints, unit: Floats) -> Probes:
    points, valid = manifold.domain.inside(box, np.clip(unit, 0, 1), rng)
    return Probes.in_tile(manifold, points[valid])


def _lines(
    manifold: Manifold, rng: np.random.Generator, count: int, parents: Points | None, length: float
) -> list[NDArray[Any]]:
    """Of so many drawn, those that may cross the tile: box, unit coordinates, and `spans`."""
    domain = manifold.domain
    box: Ints
    unit: Floats
    if parents is None:
        box, unit = rng.integers(len(domain.boxes), size=count), rng.random((count, domain.axes))
    else:
        chosen = parents[rng.integers(len(parents), size=count)]
        box, unit = chosen.box, domain.unit_coordinates(chosen)
        unit += rng.normal(size=unit.shape) * 10 ** rng.uniform(-1.7, -0.4, (count, 1))
    unit = snapped(rng, np.clip(unit, 0, 1), ON_LIMIT if parents is None else ON_LIMIT * 0.6)
    low, high = spans(manifold, box, unit[:, 1:], length)
    crossing = (low < 1) & (high > 0)
    return [each[crossing] for each in (box, unit, low, high)]
