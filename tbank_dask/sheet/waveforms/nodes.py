"""The few frequencies at which waveforms are made, with the noise summed into them."""

from collections.abc import Sequence

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints, running_total
from tbank_dask.numerics.tables import Record, field
from tbank_dask.physics.band import Band
from tbank_dask.sheet.tiling import DIRECTIONS, POWERS

CROWDING = 0.15  # nodes are as dense as this power of the signals' power in log frequency
SPARSEST = 0.1  # of the greatest density, so that no part of the band is without nodes
SMOOTHING = 33  # cells; the noise's lines should not draw nodes
# The share of the power, at the top, that a fit relies on less: of a phase, and of a match's time.
UNFITTED, UNTIMED = 0.15, 0.012


class Workspace(Record):
    """What a kernel needs beside its waveforms: the nodes, and room to work. One to a thread."""

    frequency: Floats = field("f8", "nodes")
    weight: Floats = field("f8", "nodes")
    newtonian: Floats = field("f8", "nodes")  # f^(-5/3)
    eccentric: Floats = field("f8", "nodes")  # f^(-34/9)
    terms: Floats = field("f8", DIRECTIONS, "nodes")  # whose coefficients cut the sheet
    whitening: Floats = field("f8", "nodes")  # turns the modulus of a strain into an amplitude
    line: Floats = field("f8", 2, "nodes")  # gives a phase's best offset and slope in `omega`
    exact_omega: Floats = field("f8", "nodes")  # 2π times the frequency less its mean
    snr_unit: float = field("f8")  # turns the norm of those, at 1 pc, into an SNR at 1 Mpc
    half_sample: float = field("f8")  # seconds, or 0 for continuous time
    max_mismatch: float = field("f8")
    omega: Floats = field("f4", "nodes")
    core: Floats = field("f4", "nodes")  # how far a fit of the phase relies on each node
    timing: Floats = field("f4", "nodes")  # the same for the first guess at a match's time
    # Left by a match, for its gradient: see `matching/overlap.py`.
    shared: Floats = field("f4", "nodes")
    product: Floats = field("f4", "nodes")
    resolved: Floats = field("f4", "nodes")
    difference: Floats = field("f4", "nodes")
    cosine: Floats = field("f4", "nodes")
    sine: Floats = field("f4", "nodes")
    # For the tangent bases.
    power: Floats = field("f8", "nodes")
    phase_miss: Floats = field("f8", "nodes")
    amplitude_miss: Floats = field("f8", "nodes")
    # For the phase's coefficients.
    residual: Floats = field("f8", DIRECTIONS, "nodes")
    fitted: Floats = field("f8", DIRECTIONS)
    radian: Floats = field("f8", DIRECTIONS)


class Nodes:
    """A Gaussian rule of two points a panel, for the weight f^(-7/3) / S(f).

    `envelope` is the greatest share of its power that any signal has in each of the band's cells.
    `phase_terms` are the powers of frequency that parameters beyond the spins add to the phase.
    """

    def __init__(
        self,
        band: Band,
        envelope: Floats,
        size: int,
        sample_rate: float | None = None,
        phase_terms: Sequence[float] = (),
    ) -> None:
        self.size, self.band, self.sample_rate = size, band, sample_rate
        self.phase_terms = list(phase_terms)
        self.frequency, self.weight = _gauss_pairs(band, _panels(band, envelope, size // 2))
        self._below = running_total(self.weight)
        above = 1 - self._below[:-1] - self.weight / 2
        core, timing = (np.minimum(above / share, 1) ** 2 for share in (UNFITTED, UNTIMED))
        fit = self.weight * core / (self.weight @ core)
        omega = 2 * np.pi * (self.frequency - fit @ self.frequency)
        self._constants = {
            "frequency": self.frequency,
            "weight": self.weight,
            "newtonian": self.frequency ** (-5 / 3),
            "eccentric": self.frequency ** (-34 / 9),
            "terms": self.frequency ** np.array(POWERS)[:, None],
            "whitening": np.sqrt(self.weight) * (self.frequency / self.frequency[0]) ** (7 / 6),
            "line": np.array([fit, fit * omega / (fit @ omega**2)]),
            "exact_omega": omega,
            "snr_unit": 1e-6
            * band.unit_snr_squared**0.5
            * (self.frequency[0] / band.edges[0]) ** (7 / 6),
            "half_sample": 0.5 / sample_rate if sample_rate else 0.0,
            "omega": omega,
            "core": core,
            "timing": timing,
        }

    def workspace(self, max_mismatch: float = 1.0, *, sampled: bool = True) -> Workspace:
        """Kernels give *scaled* mismatches, and lengths in radii, in units of `max_mismatch`."""
        table = Workspace.table(1, nodes=self.size)
        for name, values in {**self._constants, "max_mismatch": max_mismatch}.items():
            table[name] = values
        table["half_sample"] *= sampled
        return table[0]

    def power_below(self, place: Floats) -> Floats:
        """The share of the weight below a fractional node number."""
        return np.interp(place, np.arange(self.size + 1.0), self._below)

    def frequency_at(self, place: Floats) -> Floats:
        """The inverse of `place`."""
        return np.interp(self.power_below(place), self.band.power, self.band.edges)

    def place(self, frequency: Floats) -> Floats:
        """The fractional node number that has as much of the weight below it."""
        below = np.interp(frequency, self.band.edges, self.band.power)
        return np.interp(below, self._below, np.arange(self.size + 1.0))


def _panels(band: Band, envelope: Floats, count: int) -> Ints:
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


def _gauss_pairs(band: Band, first: Ints) -> tuple[Floats, Floats]:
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
