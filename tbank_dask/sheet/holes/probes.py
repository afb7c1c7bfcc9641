"""Probes: random binaries in a strip, with their waveforms.

They lie on *lines* along which only the chirp mass changes, since those cross a strip.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from tbank_dask.arrays import Floats, Ints
from tbank_dask.sheet.space.coordinates import Points
from tbank_dask.sheet.space.domain import Domain
from tbank_dask.sheet.space.populations import snapped
from tbank_dask.sheet.tables import Rows, join, take
from tbank_dask.sheet.waveforms.manifold import WHOLE, Manifold
from tbank_dask.sheet.waveforms.waveform import Waveforms

ON_LIMIT = 0.25  # the chance that a unit coordinate lies on one of its limits
LINE_SPACING, EDGE_SPACING = 2.5, 0.4  # radii between the probes of one line, and of one edge
PER_EDGE, PER_CORNER = (12, 3000), 80
SECANT_ROUNDS = 6


@dataclass(frozen=True, eq=False)
class Probes:
    points: Points
    waveforms: Waveforms

    @staticmethod
    def at(manifold: Manifold, points: Points) -> "Probes":
        return Probes(points, manifold.waveforms(points))

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Rows) -> "Probes":
        return Probes(self.points[rows], take(self.waveforms, rows))

    def __add__(self, other: "Probes") -> "Probes":
        return Probes(self.points + other.points, join(self.waveforms, other.waveforms))


def on_edges(manifold: Manifold, rng: np.random.Generator, length: float = 0) -> Probes:
    """Along every edge that runs in chirp mass, and over the face at each corner of the masses.

    `length` is the strip's, in radii, if known.
    """
    domain = manifold.domain
    box, lines = _edge_lines(domain)
    ends = lines[box == 0]
    low, high = _spans(manifold, box, lines)
    count = int(np.clip(length / EDGE_SPACING, *PER_EDGE))
    steps = np.append(0, (np.arange(count - 2) + rng.random()) / (count - 2))
    along = _between(manifold, box[:, None], low[:, None], high[:, None], np.append(steps, 1))
    boxes = [np.repeat(box, count)]
    unit = [np.hstack([along.reshape(-1, 1), np.repeat(lines, count, 0)])]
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
    domain = manifold.domain
    per_line = 1 if manifold.strip == WHOLE else int(np.clip(length / LINE_SPACING, 1, 12))
    lines = -(-count // per_line)
    box: Ints
    unit: Floats
    if parents is None:
        box, unit = rng.integers(len(domain.boxes), size=lines), rng.random((lines, domain.axes))
    else:
        chosen = parents[rng.integers(len(parents), size=lines)]
        box, unit = chosen.box, domain.unit_coordinates(chosen)
        unit += rng.normal(size=unit.shape) * 10 ** rng.uniform(-1.7, -0.4, (lines, 1))
    unit = snapped(rng, np.clip(unit, 0, 1), ON_LIMIT if parents is None else ON_LIMIT * 0.6)
    if manifold.strip != WHOLE:
        low, high = _spans(manifold, box, unit[:, 1:])
        crossing = np.repeat(np.flatnonzero((low < 1) & (high > 0)), per_line)
        box, unit, low, high = box[crossing], unit[crossing], low[crossing], high[crossing]
        along = (np.arange(len(box)) % per_line + rng.random(len(box))) / per_line
        unit[:, 0] = _between(manifold, box, low, high, along)
        unit[:, 0] = np.where((along < 0.04) & (low == 0), 0, unit[:, 0])
        unit[:, 0] = np.where((along > 0.96) & (high == 1), 1, unit[:, 0])
    return _within(manifold, rng, box, unit)


def length_of(manifold: Manifold, probes: Probes) -> float:
    """Along the sheet, in radii."""
    time, radius = manifold.chirp_times(probes.waveforms)
    return float(np.ptp(time) / np.median(radius))


def chirp_mass_ranges(manifold: Manifold) -> dict[int, tuple[float, float]]:
    """The unit chirp masses between which the edges of each box are at the tile's chirp times."""
    box, lines = _edge_lines(manifold.domain)
    low, high = _spans(manifold, box, lines)
    ranges = {int(n): (low[box == n].min(), high[box == n].max()) for n in np.unique(box)}
    return {number: ends for number, ends in ranges.items() if ends[0] < ends[1]}


def _edge_lines(domain: Domain) -> tuple[Ints, Floats]:
    """Each one's box, and its unit coordinates after the chirp mass."""
    free = np.append(True, np.ptp(domain.ranges, axis=2).any(axis=0))
    ends = np.array(list(product(*((0.0, 1.0)[: 1 + varies] for varies in free.tolist()))))
    return np.repeat(np.arange(len(domain.boxes)), len(ends)), np.tile(ends, (len(domain.boxes), 1))


def _between(manifold: Manifold, box: Ints, low: Floats, high: Floats, along: Floats) -> Floats:
    """Unit chirp masses from `low` to `high`, even in τ0 as `along` goes from 0 to 1."""
    rate = -5 / 3 * manifold.domain.log_chirp_span(box) - 1e-9
    return low + np.log1p(np.expm1(rate * (high - low)) * along) / rate


def _within(manifold: Manifold, rng: np.random.Generator, box: Ints, unit: Floats) -> Probes:
    points, valid = manifold.domain.inside(box, np.clip(unit, 0, 1), rng)
    probes = Probes.at(manifold, points[valid])
    return probes[manifold.beyond_strip(probes.waveforms, np.arange(len(probes))) <= 0]


def _spans(manifold: Manifold, box: Ints, lines: Floats) -> tuple[Floats, Floats]:
    """The unit chirp masses between which each line is in the strip; heavier is earlier."""
    early, late = manifold.strip
    low = _crossing(manifold, late, box, lines, None)
    return low, _crossing(manifold, early, box, lines, low if np.isfinite(late) else None)


def _crossing(
    manifold: Manifold, time: float, box: Ints, lines: Floats, start: Floats | None
) -> Floats:
    """The unit chirp mass at which each line has this effective chirp time, or else an end."""
    if np.isinf(time):
        return np.full(len(box), float(time < 0))
    domain, generator = manifold.domain, manifold.generator
    first, last = generator.tau0(domain.chirp_range[box]).T
    span = np.log(last / first) - 1e-12

    def unit_of(tau0: Floats, rows: Ints) -> Floats:
        return np.clip(np.log(tau0 / first[rows]) / span[rows], 0, 1)

    tau0 = np.clip(time, last, first) if start is None else first * np.exp(span * start)
    slope, miss, step = np.ones(len(box)), np.zeros(len(box)), np.zeros(len(box))
    going = np.arange(len(box))
    for attempt in range(SECANT_ROUNDS):
        points = domain.at(box[going], np.column_stack([unit_of(tau0[going], going), lines[going]]))
        found, radian = generator.chirp_times(manifold.waveforms(points)).T
        if attempt:
            slope[going] = np.clip((found - time - miss[going]) / step[going], 0.3, 3)
        miss[going] = found - time
        moved = np.clip(tau0[going] - miss[going] / slope[going], last[going], first[going])
        step[going], tau0[going] = moved - tau0[going], moved
        going = going[np.abs(step[going]) > radian * (2 if attempt else 0.3)]
    return unit_of(tau0, np.arange(len(box)))
