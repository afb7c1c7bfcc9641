"""Signals of any of LAL's models, on a grid."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.numerics.arrays import Floats
from tbank_dask.physics.binaries.chirp_times import points_from_masses
from tbank_dask.physics.binaries.parameters import ORDERS
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.signals import SCALE, Signal, SignalModel, Unmade, signal_model
from tbank_dask.sampled.grid import Complexes, Grid


def antenna_pattern(
    longitude: Floats, latitude: Floats, polarization: Floats
) -> tuple[Floats, Floats]:
    """F₊ and F× of a detector at the north pole, with PyCBC's signs."""
    along = (1 + np.sin(latitude) ** 2) / 2 * np.cos(2 * longitude)
    across = np.sin(latitude) * np.sin(2 * longitude)
    cos, sin = np.cos(2 * polarization), np.sin(2 * polarization)
    return -along * cos - across * sin, along * sin - across * cos


def response(signals: Binaries) -> Floats:
    """The size of the leading mode, against that of one face on and overhead."""
    plus, cross = antenna_pattern(signals.longitude, signals.latitude, signals.polarization)
    cosine = np.cos(signals.inclination)
    return np.asarray(np.hypot(plus * (1 + cosine**2) / 2, cross * cosine))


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


def strain_on(grid: Grid, model: SignalModel, signal: Signal) -> Complexes:
    """Raises `Unmade` for a signal that LAL cannot make."""
    first = int(np.searchsorted(grid.frequency, signal.start))
    if first == len(grid):
        raise Unmade("it starts above the band")
    if lacking := model.left_out(signal):
        raise Unmade(f"{model.name} leaves out {lacking}")
    strain = np.zeros(len(grid), np.complex64)
    if model.takes_any_frequencies:
        with suppress(Unmade):  # the other call says whether LAL can make it
            strain[first:] = model.at(signal, grid.frequency[first:])
            return strain
    series = model.series(signal, grid.rate, round(grid.rate / grid.step), grid.numbers[-1] + 1)
    strain[first:] = series[grid.numbers[first:]]
    return strain


class Weighted(NamedTuple):
    """Signals of unit norm times a grid's weight, and their optimal SNRs at 1 Mpc.

    One that LAL could not make is zero, with an SNR of NaN and a `failure` that gives the cause.
    """

    strain: Complexes
    sigma: Floats
    failure: list[str]

    def require_some(self, signals: Binaries) -> None:
        if all(self.failure):
            raise InputError(
                f"LAL cannot make the signal with {signals.describe(0)}: {self.failure[0]}."
            )


class SignalSource(NamedTuple):
    """`approximant` is for signals that name none of their own."""

    approximant: str
    pn_order: float
    use_sky_location: bool

    def model(self, name: str) -> SignalModel:
        return signal_model(name or self.approximant, self.pn_order)

    def weighted(self, table: Binaries, grid: Grid) -> Weighted:
        strain, failure = np.zeros((len(table), len(grid)), np.complex64), [""] * len(table)
        signals = signals_of(table, grid.noise.f_low, self.use_sky_location)
        for row, (signal, name) in enumerate(zip(signals, table.approximant.tolist(), strict=True)):
            try:
                strain[row] = strain_on(grid, self.model(name), signal)
            except Unmade as cause:
                failure[row] = str(cause)
        if table.has("f_final"):
            strain[grid.frequency > np.where(table.f_final > 0, table.f_final, np.inf)[:, None]] = 0
        norm = np.sqrt(grid.power(strain))
        for row in np.flatnonzero(norm == 0).tolist():
            norm[row], failure[row] = np.nan, failure[row] or "it has no power in the band"
        strain *= grid.weight.astype(np.float32)
        strain *= np.nan_to_num(1 / norm).astype(np.float32)[:, None]
        return Weighted(strain, 2 * norm / (SCALE * np.sqrt(grid.noise.least_psd)), failure)
