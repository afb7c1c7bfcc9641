"""A population from samples, by a binned Gaussian kernel estimate (Silverman 1986, chapter 3).

Binning makes its cost linear in the samples and in the signals. The kernel is reflected at the
region's limits, so that no sample loses weight across them.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

from tbank_dask.errors import InputError
from tbank_dask.numerics.arrays import Floats
from tbank_dask.physics.binaries.chirp_times import points_from_masses
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.population.coordinates import UnitCube
from tbank_dask.settings import Settings

BINS = 128, 24, 16, 16  # along each axis of the unit cube on which the samples differ
FEWEST_SAMPLES = 10
NARROWEST = 0.5  # of a bin; a kernel that is narrower smooths nothing


def smoothed(unit: Floats, weight: Floats | None, widths: Floats, bins: tuple[int, ...]) -> Floats:
    """The weight near each cell of the unit cube. `widths` are the kernel's, along each axis."""
    counts = np.histogramdd(unit, bins, [(0, 1)] * len(bins), weights=weight)[0]
    return np.asarray(gaussian_filter(counts, widths * bins, mode="reflect"))


def interpolated(cells: Floats, unit: Floats) -> Floats:
    return np.asarray(map_coordinates(cells, (unit * cells.shape - 0.5).T, order=1, mode="nearest"))


@dataclass(frozen=True, eq=False)
class Samples:
    """A `Population` that samples give. `cells` holds its density in the unit cube."""

    name: str
    cells: Floats
    cube: UnitCube
    notes: list[str]

    @staticmethod
    def smooth(name: str, samples: Binaries, weight: Floats, settings: Settings) -> "Samples":
        cube, notes = UnitCube(settings.cut), []
        points = points_from_masses(samples.mass1, samples.mass2, settings.f_low)
        inside = settings.region.contains(points)
        if (count := np.count_nonzero(used := inside & (weight > 0))) < FEWEST_SAMPLES:
            raise InputError(
                f"{name} has {count} samples with a weight within the region's mass limits, and a "
                f"population needs {FEWEST_SAMPLES}. Give more, or a formula with --population."
            )
        if lost := np.count_nonzero(~inside):
            notes.append(f"{lost:,} samples of {name} are outside the mass limits, and left out.")
        samples, weight = samples[used], weight[used] / weight[used].max()
        unit = cube.locate(samples)[0]
        told = [True, True, *(np.ptp(spin) > 0 for spin in (samples.spin1z, samples.spin2z))]
        if untold := [n for n in (1, 2) if cube.spanned[n + 1] and not told[n + 1]]:
            spins = " and ".join(f"spin{body}z" for body in untold)
            notes.append(
                f"{name} has no spread of {spins}, so all in the region are equally likely."
            )
        bins = cube.bins(np.where(told, BINS, 1).tolist())
        cells = smoothed(unit, weight, _widths(unit, weight, bins), bins)
        return Samples(name, cells.astype(np.float32), cube, notes)

    def density(self, signals: Binaries) -> Floats:
        unit, volume = self.cube.locate(signals)
        return interpolated(self.cells, unit) / volume

    def check(self, signals: Binaries) -> list[str]:
        return self.notes


def _widths(unit: Floats, weight: Floats, bins: tuple[int, ...]) -> Floats:
    """Scott's rule, which suits one peak. Each is halved while that predicts half the samples
    better from the others."""
    effective = weight.sum() ** 2 / (weight @ weight)
    spread = np.sqrt(np.diag(np.cov(unit.T, aweights=weight, ddof=0)))
    least, varied = NARROWEST / np.array(bins), np.array(bins) > 1
    widths = np.maximum(spread * effective ** (-1 / (4 + varied.sum())), least)
    held = np.random.default_rng(0).permutation(len(unit)) % 2 == 0

    def score(trial: Floats) -> float:
        cells = smoothed(unit[~held], weight[~held], trial, bins)
        # One more sample, spread evenly, keeps a stray one from deciding.
        predicted = interpolated(cells, unit[held]) / cells.mean() + 1 / effective
        return float(weight[held] @ np.log(predicted))

    best = score(widths)
    for halving in np.where(np.eye(len(bins)), 0.5, 1)[varied]:
        while (widths * halving >= least).all() and (new := score(widths * halving)) > best:
            widths, best = widths * halving, new
    return widths
