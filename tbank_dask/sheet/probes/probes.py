"""Probes: random binaries in a tile, with their waveforms.

They lie on *lines* along which only the chirp mass changes, since those cross a tile.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product
from operator import add
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.numerics.tables import Rows, join, padded, take
from tbank_dask.sheet.manifold.linearised import Linearised
from tbank_dask.sheet.manifold.manifold import Manifold
from tbank_dask.sheet.probes.crossings import spans
from tbank_dask.sheet.space.coordinates import Points
from tbank_dask.sheet.space.populations import snapped
from tbank_dask.sheet.waveforms.waveform import Waveforms, blend_all

ON_LIMIT = 0.35  # the chance that a coordinate is on a limit, where holes lie and a fit errs most
LINE_SPACING = 2.5  # radii between the probes of one line
STRAIGHT = 0.11  # of a chirp time: over this, a line bends by under about 0.02 radii
SHORTEST, LONGEST = 4, 30  # radii, of a line that is scanned
MOST_LINES_DRAWN = 12  # for each that is wanted


@dataclass(frozen=True, eq=False)
class Probes:
    points: Points
    waveforms: Waveforms

    @staticmethod
    def at(manifold: Manifold, points: Points) -> "Probes":
        return Probes(points, manifold.waveforms(points))

    @staticmethod
    def join(parts: Sequence["Probes"]) -> "Probes":
        points = reduce(add, (each.points for each in parts))
        return Probes(points, join(*(each.waveforms for each in parts)))

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Rows) -> "Probes":
        return Probes(self.points[rows], take(self.waveforms, rows))

    def __add__(self, other: "Probes") -> "Probes":
        return Probes.join([self, other])

    def towards(self, other: "Probes", rows: Ints, share: Floats) -> "Probes":
        """A `share` of the straight way from these rows to the `other`'s, with no model's call."""
        waveforms, start = padded(self.waveforms[:0], len(rows)), self.points[rows]
        blend_all(waveforms, self.waveforms, other.waveforms, rows, share)
        way = other.points.coordinates[rows] - start.coordinates
        return Probes(start.moved(share[:, None] * way), waveforms)

    def within(self, manifold: Manifold) -> "Probes":
        """Those in the tile, each brought into the region if it is just outside."""
        rows = np.flatnonzero(manifold.beyond_tile(self.waveforms, np.arange(len(self))) <= 0)
        points, valid = manifold.domain.nearest_inside(self.points[rows])
        return Probes(points[valid], take(self.waveforms, rows[valid]))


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
    if manifold.tile.directions > 1 and len(lines[0]) < 0.8 * wanted:  # the rest pass beside it
        more = wanted * (min(wanted / max(len(lines[0]), 1), MOST_LINES_DRAWN) - 1)
        parts = zip(lines, _lines(manifold, rng, int(more), parents, length), strict=True)
        lines = [np.concatenate(each)[:wanted] for each in parts]
    box, unit, low, high = (np.repeat(each, per_line, axis=0) for each in lines)
    if timed:
        along = (np.arange(len(box)) % per_line + rng.random(len(box))) / per_line
        rate = _rate(manifold, box)  # makes them even in τ0
        unit[:, 0] = low + np.log1p(np.expm1(rate * (high - low)) * along) / rate
    points, valid = manifold.domain.inside(box, np.clip(unit, 0, 1), rng)
    probes = Probes.at(manifold, points[valid])
    return probes[manifold.beyond_tile(probes.waveforms, np.arange(len(probes))) <= 0]


def lines_through(manifold: Manifold, through: Linearised) -> list[Probes]:
    """The two ends of a straight line round each, within the region. Some may be left out."""
    domain, points = manifold.domain, through.points()
    radius = manifold.chirp_times(through.waveforms)[1]
    unit, ends = domain.unit_coordinates(points), []
    radius /= manifold.generator.tau0(domain.at(points.box, unit).coordinates[:, 0] ** -0.6)
    half = np.minimum(np.clip(STRAIGHT, SHORTEST * radius, LONGEST * radius), 1) / 2
    for change in (-half, half):
        moved = unit.copy()
        moved[:, 0] = np.clip(unit[:, 0] + np.log1p(change) / _rate(manifold, points.box), 0, 1)
        ends.append(domain.inside(points.box, moved))
    valid = ends[0][1] & ends[1][1]
    return [Probes.at(manifold, found[valid]) for found, _ in ends]


def _rate(manifold: Manifold, box: Ints) -> Floats:
    """Of log τ0 with the unit chirp mass."""
    return -5 / 3 * manifold.domain.log_chirp_span(box) - 1e-9


def chirp_mass_ranges(manifold: Manifold) -> dict[int, tuple[float, float]]:
    """The unit chirp masses between which the edges of each box are at the tile's chirp times."""
    domain, ranges = manifold.domain, {}
    for box in range(len(domain.boxes)):
        edges = np.array(
            list(product(*([0, 1][: 1 + free] for free in domain.free_axes(box)))), float
        )
        low, high = spans(manifold, np.full(len(edges), box), edges, np.inf)
        ranges[box] = low.min(), high.max()
    return {box: ends for box, ends in ranges.items() if ends[0] < 1 and ends[1] > 0}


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
    unit = snapped(rng, np.clip(unit, 0, 1), ON_LIMIT if parents is None else ON_LIMIT / 2)
    low, high = spans(manifold, box, unit[:, 1:], length)
    crossing = (low < 1) & (high > 0)
    return [each[crossing] for each in (box, unit, low, high)]
