"""Signals on the bins, from as few of LAL's frequencies as each one needs."""

import math
from contextlib import suppress
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from tbank_dask.numerics.arrays import Floats
from tbank_dask.physics.binaries.chirp_times import points_from_masses
from tbank_dask.physics.binaries.parameters import ORDERS
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.signals import Signal, SignalModel, Unmade
from tbank_dask.sampled.bins import Bins, Complexes, phasors

# Nodes a hertz, before any doubling: the chirp time left, and enough to follow the amplitude and
# the merger.
NODES_AN_E_FOLD, NODES_UNDER_F_LOW = 10.0, 0.6
CHIRP_CLASSES = 4  # in a doubling of the chirp time; the signals of one class share their nodes
STENCIL = 8  # nodes under each interpolating polynomial
# The share of its power that a signal may have in detail as fine as its nodes.
UNRESOLVED = 5e-4
DIFFERENCE = np.array([(-1) ** k * math.comb(STENCIL, k) for k in range(STENCIL + 1)], float)
DIFFERENCE /= np.linalg.norm(DIFFERENCE)  # so that it keeps the power of noise
MOST_NODES = 0.5  # of the bins; beyond that LAL may as well make them all
KEPT_GRIDS = 12


def antenna_pattern(
    longitude: Floats, latitude: Floats, polarization: Floats
) -> tuple[Floats, Floats]:
    """F₊ and F× of a detector at the north pole, with PyCBC's signs."""
    along = (1 + np.sin(latitude) ** 2) / 2 * np.cos(2 * longitude)
    across = np.sin(latitude) * np.sin(2 * longitude)
    cos, sin = np.cos(2 * polarization), np.sin(2 * polarization)
    return -along * cos - across * sin, along * sin - across * cos


def signals_of(table: Binaries, f_low: float, use_sky_location: bool) -> list[Signal]:
    """With no sky location both of its angles are 0, as in `pycbc_banksim`."""
    sky = (table.longitude, table.latitude) if use_sky_location else np.zeros((2, len(table)))
    start = np.maximum(table.f_lower, f_low)
    spins = [getattr(table, f"spin{body}{axis}").tolist() for body in "12" for axis in "xyz"]
    columns = (
        *(each.tolist() for each in (table.mass1, table.mass2, start)),
        np.where(table.f_ref > 0, table.f_ref, start).tolist(),
        zip(*spins, strict=True),
        zip(table.lambda1.tolist(), table.lambda2.tolist(), strict=True),
        *(each.tolist() for each in (table.eccentricity, table.inclination, table.coa_phase)),
        *(each.tolist() for each in antenna_pattern(sky[0], sky[1], table.polarization)),
        *(each.tolist() for each in (table.long_asc_nodes, table.mean_per_ano)),
        zip(*(table.column(each.name).tolist() for each in ORDERS), strict=True),
        table.mode_bits.tolist(),
    )
    return [Signal(*row) for row in zip(*columns, strict=True)]


def chirp_time(mass1: Floats, mass2: Floats, frequency: Floats | float) -> Floats:
    """Newtonian seconds from `frequency` to the merger."""
    return points_from_masses(mass1, mass2, 1.0)[..., 0] * frequency ** (-8 / 3)


class Nodes:
    """Frequencies from `start` that crowd where a chirp of `seconds` is slow.

    Without that chirp's phase a signal varies slowly from node to node, and can be interpolated.
    """

    def __init__(self, bins: Bins, start: float, seconds: float, doublings: int) -> None:
        self._start, self._seconds = start, seconds
        self._steady = NODES_UNDER_F_LOW / bins.frequency[0]
        self.bins, self.first = bins, int(np.searchsorted(bins.frequency, start))
        known = np.geomspace(start, bins.frequency[-1], 1024)
        self._table = known, self._place(known)
        self._intervals = max(math.ceil(self._table[1][-1]), 2 * STENCIL) << doublings
        place = np.linspace(0, self._table[1][-1], self._intervals + 1)
        frequency = np.interp(place, *self._table[::-1])
        density = seconds * (frequency / start) ** (-8 / 3) + self._steady
        frequency -= (self._place(frequency) - place) / (density + NODES_AN_E_FOLD / frequency)
        self.frequency = np.maximum(frequency, start)
        self.dechirp = np.exp(2j * np.pi * self._cycles(self.frequency))
        self._weight = bins.noise.around(self.frequency)
        self._interpolation: tuple[csr_array, Complexes] | None = None

    def resolves(self, slow: Complexes) -> bool:
        detail = np.pad(np.abs(np.convolve(slow, DIFFERENCE, "valid")), STENCIL // 2, "edge")
        return bool(detail**2 @ self._weight <= UNRESOLVED * (np.abs(slow) ** 2 @ self._weight))

    def on_bins(self, slow: Complexes) -> Complexes:
        if self._interpolation is None:
            frequency = self.bins.frequency[self.first :]
            place = self._place(frequency) * self._intervals / self._table[1][-1]
            self._interpolation = _lagrange(place, len(slow)), phasors(-self._cycles(frequency))
        matrix, chirp = self._interpolation
        strain = np.zeros(len(self.bins), np.complex64)
        strain.real[self.first :] = matrix @ slow.real.astype(np.float32)
        strain.imag[self.first :] = matrix @ slow.imag.astype(np.float32)
        strain[self.first :] *= chirp
        return strain

    def _cycles(self, frequency: Floats) -> Floats:
        """The integral over frequency of the chirp's time, which is negative."""
        return 0.6 * self._seconds * self._start * (frequency / self._start) ** (-5 / 3)

    def _place(self, frequency: Floats) -> Floats:
        chirp = 0.6 * self._seconds * self._start - self._cycles(frequency)
        steady = self._steady * (frequency - self._start)
        return chirp + steady + NODES_AN_E_FOLD * np.log(frequency / self._start)


def _lagrange(place: Floats, count: int) -> csr_array:
    """Takes values at 0, 1, … `count` - 1 to each `place`, by a polynomial through the nearest."""
    first = np.clip(place.astype(np.int32) - (STENCIL // 2 - 1), 0, count - STENCIL)
    gaps = (place - first).astype(np.float32) - np.arange(STENCIL, dtype=np.float32)[:, None]
    weights = np.ones_like(gaps)
    for k in range(1, STENCIL):
        weights[k] = weights[k - 1] * gaps[k - 1] / k
    above = np.ones_like(gaps[0])
    for k in range(1, STENCIL):
        above *= gaps[-k] / -k
        weights[-k - 1] *= above
    columns = first[:, None] + np.arange(STENCIL, dtype=np.int32)
    starts = STENCIL * np.arange(len(place) + 1, dtype=np.int32)
    return csr_array((weights.T.ravel(), columns.ravel(), starts), shape=(len(place), count))


class Sampler:
    """Makes signals on one set of bins."""

    def __init__(self, bins: Bins) -> None:
        self.bins = bins
        self._nodes = lru_cache(KEPT_GRIDS)(lambda *key: Nodes(bins, *key))

    def strain(self, model: SignalModel, signal: Signal, f_final: float = 0.0) -> Complexes:
        """Raises `Unmade` for a signal that LAL cannot make."""
        if signal.start >= self.bins.frequency[-1]:
            raise Unmade("it starts above the band")
        if lacking := model.left_out(signal):
            raise Unmade(f"{model.name} leaves out {lacking}")
        strain = self._made(model, signal)
        if not self.bins.power(strain[self.bins.frequency <= f_final] if f_final else strain) > 0:
            raise Unmade("it has no power in the band")
        if f_final:
            strain[self.bins.frequency > f_final] = 0
        return strain

    def _made(self, model: SignalModel, signal: Signal) -> Complexes:
        bins = self.bins
        if model.takes_any_frequencies:
            with suppress(Unmade):  # the other call says whether LAL can make it
                return self._interpolated(model, signal)
        series = model.series(signal, bins.rate, bins.samples, bins.numbers.stop)
        return series[bins.numbers].astype(np.complex64)

    def _interpolated(self, model: SignalModel, signal: Signal) -> Complexes:
        bins = self.bins
        seconds = float(chirp_time(np.array(signal.mass1), np.array(signal.mass2), signal.start))
        seconds = 2 ** (round(CHIRP_CLASSES * math.log2(seconds)) / CHIRP_CLASSES)
        nodes, doublings = self._nodes(signal.start, seconds, 0), 0
        values = None
        while len(nodes.frequency) < MOST_NODES * len(bins):
            if values is None:
                values = model.at(signal, nodes.frequency)
            else:
                # With the ends, since some models evolve their spins over the range that they get.
                between = model.at(
                    signal, nodes.frequency[np.r_[0, 1 : 2 * len(values) - 1 : 2, -1]]
                )[1:-1]
                values = np.insert(values, np.arange(1, len(values)), between)
            if nodes.resolves(slow := values * nodes.dechirp):
                return nodes.on_bins(slow)
            doublings += 1
            nodes = self._nodes(signal.start, seconds, doublings)
        strain = model.at(signal, bins.frequency[nodes.first :]).astype(np.complex64)
        return np.pad(strain, (nodes.first, 0))
