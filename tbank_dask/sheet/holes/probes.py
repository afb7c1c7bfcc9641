"""Random binaries in a *strip*: a range of effective chirp time, right across the sheet."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from tbank_dask.arrays import Floats, Ints
from tbank_dask.sheet.waveforms.generator import Waveforms, join, take
from tbank_dask.sheet.waveforms.manifold import WHOLE, Manifold

SNAP = 0.25  # the chance that a share lies on one of its limits
APART = 2.5  # radii between the probes of one line
EDGE_SPACING = 0.4  # radii
PER_EDGE, PER_CORNER = (12, 3000), 80
SECANT_ROUNDS = 6


@dataclass(frozen=True, eq=False)
class Probes:
    box: Ints
    coordinates: Floats
    waveforms: Waveforms

    def __len__(self) -> int:
        return len(self.box)

    def __getitem__(self, rows: Ints) -> "Probes":
        return Probes(self.box[rows], self.coordinates[rows], take(self.waveforms, rows))

    def __add__(self, other: "Probes") -> "Probes":
        box, coordinates = (
            np.append(self.box, other.box),
            np.vstack([self.coordinates, other.coordinates]),
        )
        return Probes(box, coordinates, join(self.waveforms, other.waveforms))


def snapped(rng: np.random.Generator, shares: Floats, chance: float | list[float]) -> Floats:
    return np.where(rng.random(shares.shape) < chance, rng.integers(2, size=shares.shape), shares)


def corners(manifold: Manifold, rng: np.random.Generator, length: float = 0) -> Probes:
    """Along every edge that runs in chirp mass, and over the spins at each corner of the masses.

    `length` is the strip's, in radii, if known.
    """
    domain, ends = manifold.domain, np.array(list(product((0.0, 1.0), repeat=3)))
    box = np.repeat(np.arange(len(domain.boxes)), len(ends))
    lines = np.tile(ends, (len(domain.boxes), 1))
    low, high = _spans(manifold, box, lines)
    count = int(np.clip(length / EDGE_SPACING, *PER_EDGE))
    steps = np.append(0, (np.arange(count - 2) + rng.random()) / (count - 2))
    along = _between(manifold, box[:, None], low[:, None], high[:, None], np.append(steps, 1))
    along = along.reshape(-1, 1)
    boxes, shares = [np.repeat(box, count)], [np.hstack([along, np.repeat(lines, count, 0)])]
    for number, chirp_masses in enumerate(domain.corners):
        bends = np.log(chirp_masses / chirp_masses[0])
        for bend in bends / (bends[-1] or 1):
            if low[box == number].min() - 0.05 <= bend <= high[box == number].max() + 0.05:
                rest = np.vstack([ends, snapped(rng, rng.random((PER_CORNER, 3)), [0.9, 0.5, 0.5])])
                boxes.append(np.full(len(rest), number))
                shares.append(np.column_stack([np.full(len(rest), bend), rest]))
    return _within(manifold, np.concatenate(boxes), np.vstack(shares))


def scatter(
    manifold: Manifold,
    rng: np.random.Generator,
    count: int,
    parents: tuple[Ints, Floats] | None = None,
    length: float = 20,
) -> Probes:
    """About `count` probes or fewer, on lines of changing chirp mass, many on the region's faces.

    Lines are even in their shares, or else near those of `parents`, a box and a origin each. Parents
    that are even on the sheet give probes that nearly are.
    """
    per_line = 1 if manifold.strip == WHOLE else int(np.clip(length / APART, 1, 12))
    lines = -(-count // per_line)
    box: Ints
    shares: Floats
    if parents is None:
        box = rng.integers(len(manifold.domain.boxes), size=lines)
        shares = rng.random((lines, 4))
    else:
        chosen = rng.integers(len(parents[0]), size=lines)
        box = parents[0][chosen]
        shares = manifold.domain.shares(box, parents[1][chosen])
        shares += rng.normal(size=shares.shape) * 10 ** rng.uniform(-1.7, -0.4, (lines, 1))
    shares = snapped(rng, np.clip(shares, 0, 1), SNAP if parents is None else SNAP * 0.6)
    if manifold.strip != WHOLE:
        low, high = _spans(manifold, box, shares[:, 1:])
        crossing = np.repeat(np.flatnonzero((low < 1) & (high > 0)), per_line)
        box, shares, low, high = box[crossing], shares[crossing], low[crossing], high[crossing]
        along = (np.arange(len(box)) % per_line + rng.random(len(box))) / per_line
        shares[:, 0] = _between(manifold, box, low, high, along)
        shares[:, 0] = np.where((along < 0.04) & (low == 0), 0, shares[:, 0])
        shares[:, 0] = np.where((along > 0.96) & (high == 1), 1, shares[:, 0])
    return _within(manifold, box, shares)


def length_of(manifold: Manifold, cloud: Probes) -> float:
    """Along the sheet, in radii."""
    time, radian = manifold.source.chirp_times(cloud.waveforms).T
    return float(np.ptp(time) / np.median(radian * manifold.radius))


def _between(manifold: Manifold, box: Ints, low: Floats, high: Floats, along: Floats) -> Floats:
    """Shares of chirp mass from `low` to `high`, even in τ0 as `along` goes from 0 to 1."""
    lightest, heaviest = manifold.domain.chirp_range.T
    rate = (-5 / 3 * np.log(heaviest / lightest) - 1e-9)[box]
    return low + np.log1p(np.expm1(rate * (high - low)) * along) / rate


def _within(manifold: Manifold, box: Ints, shares: Floats) -> Probes:
    coordinates, valid = manifold.domain.inside(box, np.clip(shares, 0, 1))
    box, coordinates = box[valid], coordinates[valid]
    probes = Probes(box, coordinates, manifold.waveforms(box, coordinates))
    if manifold.strip == WHOLE:
        return probes
    time = manifold.source.chirp_times(probes.waveforms)[:, 0]
    return probes[np.flatnonzero((time >= manifold.strip[0]) & (time <= manifold.strip[1]))]


def _spans(manifold: Manifold, box: Ints, lines: Floats) -> tuple[Floats, Floats]:
    """The shares of chirp mass between which each line is in the strip; heavier is earlier."""
    low = _crossing(manifold, manifold.strip[1], box, lines, None)
    return low, _crossing(
        manifold, manifold.strip[0], box, lines, low if np.isfinite(manifold.strip[1]) else None
    )


def _crossing(
    manifold: Manifold, time: float, box: Ints, lines: Floats, start: Floats | None
) -> Floats:
    """The share of chirp mass where each line has this effective chirp time, or else an end."""
    if np.isinf(time):
        return np.full(len(box), float(time < 0))
    domain = manifold.domain
    first, last = (domain.tau0_unit * domain.chirp_range[box] ** (-5 / 3)).T
    span = np.log(last / first) - 1e-12

    def share_of(tau0: Floats, rows: Ints) -> Floats:
        return np.clip(np.log(tau0 / first[rows]) / span[rows], 0, 1)

    tau0 = np.clip(time, last, first) if start is None else first * np.exp(span * start)
    slope, miss, step = np.ones(len(box)), np.zeros(len(box)), np.zeros(len(box))
    going = np.arange(len(box))
    for attempt in range(SECANT_ROUNDS):
        shares = np.column_stack([share_of(tau0[going], going), lines[going]])
        found, radian = manifold.source.chirp_times(
            manifold.waveforms(box[going], domain.at(box[going], shares))
        ).T
        if attempt:
            slope[going] = np.clip((found - time - miss[going]) / step[going], 0.3, 3)
        miss[going] = found - time
        moved = np.clip(tau0[going] - miss[going] / slope[going], last[going], first[going])
        step[going], tau0[going] = moved - tau0[going], moved
        going = going[np.abs(step[going]) > radian * (2 if attempt else 0.3)]
    return share_of(tau0, np.arange(len(box)))
