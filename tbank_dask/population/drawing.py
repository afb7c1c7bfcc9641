"""Signals drawn where a job needs them, each with the weight that makes them a population.

A job's *aim* is how densely it wants signals in the region's unit cube. Candidates take their
masses from a table of the aim, and the rest from the geometry. Each is then kept with a chance that
follows the aim in the spins too. Both steps have known densities, so a rough aim adds no bias.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.numerics.arrays import Floats, batches, by_blocks
from tbank_dask.physics import volume
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.population.coordinates import UnitCube
from tbank_dask.population.density import Population
from tbank_dask.population.smoothing import smoothed

CELLS = 256, 16, 12  # of a table, in chirp mass, mass ratio and the heavier body's spin
PILOT = 50_000  # candidates, from which an aim is tabulated
PILOT_WIDTHS = np.array([0.01, 0.05, 0.1])  # over which a pilot is smoothed
THINNING = 4  # candidates for each signal; spins can be favoured by this factor, and no more
LEAST_INSIDE = 1e-3  # of the candidates; a thinner region would take too long to draw from
LEAST_DENSITY = 0.05  # of a table's mean, so that no cell is left out for want of a pilot signal
SPARE = 0.3  # more than an exact number of signals are drawn, since chance keeps each
CANDIDATES_PER_TASK = 100_000
# The shares of the signals that follow the templates, the population, and its sensitive volume.
FOR_PRIORS, FOR_VOLUME = (0.8, 0.1, 0.1), (0.2, 0.4, 0.4)

DrawAt = Callable[[Binaries, np.random.Generator], Binaries]  # as `Geometry.draw_at`


class Part(NamedTuple):
    """Some `rows` of `count` candidates, which go by rising chirp mass."""

    rows: slice
    count_of_all: int
    seed: int


@dataclass(frozen=True, eq=False)
class Sampler:
    """`masses` is the candidates' table, and `bank` that of the templates.

    The aim is the product of `mixture` and three densities, which `candidates` gives. `kept` is the
    share of the candidates that become signals.
    """

    draw_at: DrawAt
    population: Population
    masses: Floats
    bank: Floats
    mixture: Floats
    kept: float

    def parts(self, signals: int, seed: int) -> list[Part]:
        """The batches for `draw` that give about so many."""
        count = int(signals / self.kept) + 1
        return [Part(rows, count, seed) for rows in batches(count, CANDIDATES_PER_TASK)]

    def candidates(self, part: Part, rng: np.random.Generator) -> tuple[Binaries, Floats, Floats]:
        """Those inside the region, their places in the cube, and the three densities there."""
        (rows, count, _), total = part, self.masses.cumsum()
        share = (np.arange(rows.start, rows.stop) + rng.random(rows.stop - rows.start)) / count
        shape, cube = self.masses.shape, self.population.cube
        cell = np.column_stack(np.unravel_index(total[:-1].searchsorted(share * total[-1]), shape))
        signals = self.draw_at(cube.masses_at((cell + rng.random(cell.shape)) / shape), rng)
        unit, size = cube.locate(signals)
        density = self.population.density(signals) * size
        loud = density * volume.inspiral_volume(signals)
        return signals, unit, np.column_stack([_at(self.bank, unit), density, loud])

    def chance(self, unit: Floats, densities: Floats) -> Floats:
        return np.minimum(densities @ self.mixture / (THINNING * _at(self.masses, unit)), 1)


def draw(sampler: Sampler, part: Part) -> tuple[Binaries, Floats]:
    """Signals, and weights that are comparable between the parts."""
    rng = np.random.default_rng([part.seed, part.count_of_all, part.rows.start])
    signals, unit, densities = sampler.candidates(part, rng)
    chance = sampler.chance(unit, densities)
    kept = rng.random(len(signals)) < chance
    drawn = THINNING * _at(sampler.masses, unit[kept]) * chance[kept]
    return signals[kept], densities[kept, 1] * sampler.mixture[1] / drawn


def draw_exactly(sampler: Sampler, count: int, seed: int) -> tuple[Binaries, Floats]:
    """So many signals, in this process and in no order, with a mean weight of 1."""
    spare = round(SPARE * count) + 100
    signals, weights = joined([draw(sampler, part) for part in sampler.parts(count + spare, seed)])
    rows = np.random.default_rng(seed).permutation(len(signals))[:count]
    return signals[rows], weights[rows] / (weights[rows].mean() or 1)


def joined(drawn: list[tuple[Binaries, Floats]]) -> tuple[Binaries, Floats]:
    signals, weights = zip(*drawn, strict=True)
    return Binaries.join(signals), np.concatenate(weights)


def sampler_for(
    draw_at: DrawAt,
    population: Population,
    templates: Binaries,
    shares: tuple[float, float, float],
    border: Binaries,
) -> tuple[Sampler, list[str]]:
    """With the population's notes. It is checked on a pilot draw, and on the `border` signals."""
    cube = population.cube
    cells = cube.bins(CELLS)
    flat = np.ones(cells[:2]), np.ones(cells), np.array(shares)
    sampler = Sampler(draw_at, population, *flat, kept=1.0)
    signals, unit, densities = _pilot(sampler)
    if len(signals) < LEAST_INSIDE * PILOT:
        raise InputError(
            f"Under {LEAST_INSIDE:.1%} of the binaries within the region's limits meet its "
            "constraints, which is too few for a population. Narrow the limits, or relax those."
        )
    notes = population.check(Binaries.join([signals, border]))
    if not densities[:, 1].any():
        raise InputError(
            f"The population {population.name} is zero all over the region, where mass1 runs from "
            f"{signals.mass1.min():.4g} to {signals.mass1.max():.4g} and mass2 from "
            f"{signals.mass2.min():.4g} to {signals.mass2.max():.4g}. Move it there, or widen it."
        )
    inside = _floored(smoothed(unit[:, :3], None, PILOT_WIDTHS, cells))
    sampler = replace(sampler, bank=_bank_table(cube, templates) / inside)
    densities[:, 0] = _at(sampler.bank, unit)
    for _ in range(2):  # the second finds the shape of a peak that the first has barely met
        area = sampler.masses.mean() / _at(sampler.masses, unit)
        means = area @ densities / area.sum()
        mixture = np.divide(shares, means, out=sampler.mixture.copy(), where=means > 0)
        aim, even = (
            smoothed(unit[:, :2], weight, PILOT_WIDTHS[:2], cells[:2])
            for weight in (area * (densities @ mixture), area)
        )
        sampler = replace(sampler, masses=_floored(aim / _floored(even)), mixture=mixture)
        _, unit, densities = _pilot(sampler)
    return replace(sampler, kept=sampler.chance(unit, densities).sum() / PILOT), notes


def _pilot(sampler: Sampler) -> tuple[Binaries, Floats, Floats]:
    return sampler.candidates(Part(slice(0, PILOT), PILOT, 0), np.random.default_rng(0))


def _bank_table(cube: UnitCube, templates: Binaries) -> Floats:
    """Smoothed over half the width that Scott's rule gives, since a bank has sharp edges."""
    unit = by_blocks(lambda rows: cube.locate(templates[rows])[0][:, :3], len(templates))
    widths = 0.5 * unit.std(axis=0) * len(unit) ** (-1 / 7)
    return _floored(smoothed(unit, None, widths, cube.bins(CELLS)))


def _floored(table: Floats) -> Floats:
    return np.maximum(table, LEAST_DENSITY * table.mean())


def _at(table: Floats, unit: Floats) -> Floats:
    shape = np.array(table.shape)
    return table[tuple(np.minimum((unit[:, : table.ndim] * shape).astype(int), shape - 1).T)]
