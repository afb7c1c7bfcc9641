"""The few frequencies at which waveforms are made, with the noise summed into them."""

from typing import Any

import numpy as np

from tbank_dask.arrays import Floats, running_total
from tbank_dask.physics.band import Band

CROWDING = 0.15  # nodes are as dense as this power of the signals' power in log frequency
SPARSEST = 0.1  # of the greatest density, so that no part of the band is without nodes
SMOOTHING = 33  # cells; the noise's lines should not draw nodes
TAIL = 0.15  # the share of the power at the top of the band that fits of the phase rely on less


class Nodes:
    """A Gaussian rule of two points a panel, for the weight f^(-7/3) / S(f).

    `envelope` is the greatest share of its power that any signal has in each of the band's cells.
    `grid` is the one record that the kernels read.
    """

    def __init__(
        self, band: Band, envelope: Floats, size: int, sample_rate: float | None = None
    ) -> None:
        self.size, self.band = size, band
        self.frequency, self.weight = _gauss_pairs(band, _panels(band, envelope, size // 2))
        self._below = running_total(self.weight)
        core = np.minimum((1 - self._below[:-1] - self.weight / 2) / TAIL, 1) ** 2
        fit = self.weight * core / (self.weight @ core)
        omega = 2 * np.pi * (self.frequency - fit @ self.frequency)
        columns = {
            "frequency": self.frequency,
            "weight": self.weight,
            "newtonian": self.frequency ** (-5 / 3),
            "whitening": np.sqrt(self.weight) * (self.frequency / self.frequency[0]) ** (7 / 6),
            "line": np.array([fit, fit * omega / (fit @ omega**2)]),
            "exact_omega": omega,
            "half_sample": np.array(0.5 / sample_rate if sample_rate else 0.0),
            "omega": omega.astype(np.float32),
            "core": np.maximum(core, 1e-6).astype(np.float32),
        }
        layout = [(name, column.dtype, column.shape) for name, column in columns.items()]
        self.grid: Any = np.array([tuple(columns.values())], layout)

    def power_below(self, place: Floats) -> Floats:
        """The share of the weight below a fractional node number."""
        return np.interp(place, np.arange(self.size + 1.0), self._below)

    def place(self, frequency: Floats) -> Floats:
        """The fractional node number that has as much of the weight below it."""
        below = np.interp(frequency, self.band.edges, self.band.power)
        return np.interp(below, self._below, np.arange(self.size + 1.0))


def _panels(band: Band, envelope: Floats, count: int) -> Any:
    """The first cell of each panel. Each has at least two."""
    width = np.diff(np.log(band.edges))
    window = np.ones(SMOOTHING)
    density = (
        np.convolve(envelope, window, "same") / np.convolve(width, window, "same")
    ) ** CROWDING
    total = running_total(np.maximum(density, SPARSEST * density.max()) * width)
    first = np.searchsorted(total, np.arange(count) * total[-1] / count)
    least = 2 * np.arange(count)
    return least + np.minimum(np.maximum.accumulate(first - least), len(width) - 2 * count)


def _gauss_pairs(band: Band, first: Any) -> tuple[Floats, Floats]:
    """Two nodes and weights that give each panel's first four moments."""
    panel = np.searchsorted(first, np.arange(len(band.weight)), side="right") - 1
    total = np.bincount(panel, band.weight)
    # A trace of even weight keeps the two nodes apart where a notch leaves one cell.
    share = band.weight / total[panel] + 1e-6
    share /= np.bincount(panel, share)[panel]
    mean = np.bincount(panel, share * band.frequency)
    offset = band.frequency - mean[panel]
    spread = np.sqrt(np.bincount(panel, share * offset**2))
    skew = np.bincount(panel, share * offset**3) / spread**3
    root = np.sqrt(1 + skew**2 / 4)
    lower, upper = skew / 2 - root, skew / 2 + root
    frequency = mean[:, None] + spread[:, None] * np.column_stack([lower, upper])
    weight = (total / (2 * root))[:, None] * np.column_stack([upper, -lower])
    return frequency.ravel(), weight.ravel()
