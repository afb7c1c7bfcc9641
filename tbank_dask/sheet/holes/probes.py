"""Random binaries in a *strip*: a range of effective chirp time, right across the sheet."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from tbank_dask.arrays import Floats, Ints
from tbank_dask.sheet.waveforms.generator import Waves, join, take
from tbank_dask.sheet.waveforms.manifold import WHOLE, Terrain

SNAP = 0.25  # the chance that a share lies on one of its limits
APART = 2.5  # radii between the probes of one line
EDGE_SPACING = 0.4  # radii
PER_EDGE, PER_CORNER = (12, 3000), 80
SECANT_ROUNDS = 6


@dataclass(frozen=True, eq=False)
class Probes:
    box: Ints
    spots: Floats
    waves: Waves

    def __len__(self) -> int:
        return len(self.box)

    def __getitem__(self, rows: Ints) -> "Probes":
        return Probes(self.box[rows], self.spots[rows], take(self.waves, rows))

    def __add__(self, other: "Probes") -> "Probes":
        box, spots = np.append(self.box, other.box), np.vstack([self.spots, other.spots])
        return Probes(box, spots, join(self.waves, other.waves))


def snapped(rng: np.random.Generator, shares: Floats, chance: float | list[float]) -> Floats:
    return np.where(rng.random(shares.shape) < chance, rng.integers(2, size=shares.shape), shares)


def corners(terrain: Terrain, rng: np.random.Generator, length: float = 0) -> Probes:
    """Along every edge that runs in chirp mass, and over the spins at each corner of the masses.

    `length` is the strip's, in radii, if known.
    """
    domain, ends = terrain.domain, np.array(list(product((0.0, 1.0), repeat=3)))
    box = np.repeat(np.arange(len(domain.boxes)), len(ends))
    lines = np.tile(ends, (len(domain.boxes), 1))
    low, high = _spans(terrain, box, lines)
    count = int(np.clip(length / EDGE_SPACING, *PER_EDGE))
    steps = np.append(0, (np.arange(count - 2) + rng.random()) / (count - 2))
    along = _between(terrain, box[:, None], low[:, None], high[:, None], np.append(steps, 1))
    along = along.reshape(-1, 1)
    boxes, shares = [np.repeat(box, count)], [np.hstack([along, np.repeat(lines, count, 0)])]
    for number, chirp_masses in enumerate(domain.corners):
        bends = np.log(chirp_masses / chirp_masses[0])
        for bend in bends / (bends[-1] or 1):
            if low[box == number].min() - 0.05 <= bend <= high[box == number].max() + 0.05:
                rest = np.vstack([ends, snapped(rng, rng.random((PER_CORNER, 3)), [0.9, 0.5, 0.5])])
                boxes.append(np.full(len(rest), number))
                shares.append(np.column_stack([np.full(len(rest), bend), rest]))
    return _within(terrain, np.concatenate(boxes), np.vstack(shares))


def scatter(
    terrain: Terrain,
    rng: np.random.Generator,
    count: int,
    parents: tuple[Ints, Floats] | None = None,
    length: float = 20,
) -> Probes:
    """About `count` probes or fewer, on lines of changing chirp mass, many on the region's faces.

    Lines are even in their shares, or else near those of `parents`, a box and a spot each. Parents
    that are even on the sheet give probes that nearly are.
    """
    per_line = 1 if terrain.strip == WHOLE else int(np.clip(length / APART, 1, 12))
    lines = -(-count // per_line)
    box: Ints
    shares: Floats
    if parents is None:
        box = rng.integers(len(terrain.domain.boxes), size=lines)
        shares = rng.random((lines, 4))
    else:
        chosen = rng.integers(len(parents[0]), size=lines)
        box = parents[0][chosen]
        shares = terrain.domain.shares(box, parents[1][chosen])
        shares += rng.normal(size=shares.shape) * 10 ** rng.uniform(-1.7, -0.4, (lines, 1))
    shares = snapped(rng, np.clip(shares, 0, 1), SNAP if parents is None else SNAP * 0.6)
    if terrain.strip != WHOLE:
        low, high = _spans(terrain, box, shares[:, 1:])
        crossing = np.repeat(np.flatnonzero((low < 1) & (high > 0)), per_line)
        box, shares, low, high = box[crossing], shares[crossing], low[crossing], high[crossing]
        along = (np.arange(len(box)) % per_line + rng.random(len(box))) / per_line
        shares[:, 0] = _between(terrain, box, low, high, along)
        shares[:, 0] = np.where((along < 0.04) & (low == 0), 0, shares[:, 0])
        shares[:, 0] = np.where((along > 0.96) & (high == 1), 1, shares[:, 0])
    return _within(terrain, box, shares)


def length_of(terrain: Terrain, cloud: Probes) -> float:
    """Along the sheet, in radii."""
    time, radian = terrain.source.chirp_times(cloud.waves).T
    return float(np.ptp(time) / np.median(radian * terrain.radius))


def _between(terrain: Terrain, box: Ints, low: Floats, high: Floats, along: Floats) -> Floats:
    """Shares of chirp mass from `low` to `high`, even in τ0 as `along` goes from 0 to 1."""
    lightest, heaviest = terrain.domain.chirp_range.T
    rate = (-5 / 3 * np.log(heaviest / lightest) - 1e-9)[box]
    return low + np.log1p(np.expm1(rate * (high - low)) * along) / rate


def _within(terrain: Terrain, box: Ints, shares: Floats) -> Probes:
    spots, valid = terrain.domain.inside(box, np.clip(shares, 0, 1))
    box, spots = box[valid], spots[valid]
    probes = Probes(box, spots, terrain.waves(box, spots))
    if terrain.strip == WHOLE:
        return probes
    time = terrain.source.chirp_times(probes.waves)[:, 0]
    return probes[np.flatnonzero((time >= terrain.strip[0]) & (time <= terrain.strip[1]))]


def _spans(terrain: Terrain, box: Ints, lines: Floats) -> tuple[Floats, Floats]:
    """The shares of chirp mass between which each line is in the strip; heavier is earlier."""
    low = _crossing(terrain, terrain.strip[1], box, lines, None)
    return low, _crossing(
        terrain, terrain.strip[0], box, lines, low if np.isfinite(terrain.strip[1]) else None
    )


def _crossing(
    terrain: Terrain, time: float, box: Ints, lines: Floats, start: Floats | None
) -> Floats:
    """The share of chirp mass where each line has this effective chirp time, or else an end."""
    if np.isinf(time):
        return np.full(len(box), float(time < 0))
    domain = terrain.domain
    first, last = (domain.tau0_unit * domain.chirp_range[box] ** (-5 / 3)).T
    span = np.log(last / first) - 1e-12

    def share_of(tau0: Floats, rows: Ints) -> Floats:
        return np.clip(np.log(tau0 / first[rows]) / span[rows], 0, 1)

    tau0 = np.clip(time, last, first) if start is None else first * np.exp(span * start)
    slope, miss, step = np.ones(len(box)), np.zeros(len(box)), np.zeros(len(box))
    going = np.arange(len(box))
    for attempt in range(SECANT_ROUNDS):
        shares = np.column_stack([share_of(tau0[going], going), lines[going]])
        found, radian = terrain.source.chirp_times(
            terrain.waves(box[going], domain.at(box[going], shares))
        ).T
        if attempt:
            slope[going] = np.clip((found - time - miss[going]) / step[going], 0.3, 3)
        miss[going] = found - time
        moved = np.clip(tau0[going] - miss[going] / slope[going], last[going], first[going])
        step[going], tau0[going] = moved - tau0[going], moved
        going = going[np.abs(step[going]) > radian * (2 if attempt else 0.3)]
    return share_of(tau0, np.arange(len(box)))
