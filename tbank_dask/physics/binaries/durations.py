"""How long a template lasts, by the estimate that PyCBC 2.11 makes for its model."""

import math
import os
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from tbank_dask.numerics.arrays import Floats, batches, blocks, unrepeated
from tbank_dask.physics.binaries.chirp_times import (
    SOLAR_MASS_SECONDS,
    chirp_mass_and_eta,
    isco_frequency,
    points_from_masses,
)
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.library import SOLAR_MASS_KG, libraries, printing

MARGIN = 1.1  # PyCBC's, on every estimate but the post-Newtonian series
BY_SERIES = ("TaylorF2", "SPAtmplt", "PreTaylorF2", "SpinTaylorF2", "SpinTaylorT5")
EARLY_END = 0.99  # of the ISCO frequency, which programs round to a frequency bin
WIDE_BAND = 13.5  # an end this many times the start leaves out under 0.1% of the time
FAR_LONGER = 4  # at a slow start, no model's estimate is under the Newtonian time by this factor
# A mode of order m reaches a frequency when the leading mode is at 2/m of it.
HIGHEST_MODE = {
    **dict.fromkeys(("IMRPhenomHM", "IMRPhenomPv3HM", "IMRPhenomXHM", "IMRPhenomXPHM"), 4),
    "SEOBNRv4HM_ROM": 5,
}
# LAL takes 0.1 ms for IMRPhenomD's time, so a large bank has it interpolated, to 1 part in 10,000,
# over these ranges of the starting velocity, (mass1 - mass2) / total mass, and the two spins.
# Faster or more unequal binaries are few, and their time is not smooth enough.
LOWEST, HIGHEST = np.array([0.02, 0, -1, -1]), np.array([0.22, 0.98, 1, 1])
# Under this starting velocity, IMRPhenomD's time is at least this share of IMRPhenomXAS's.
SLOW_START, LEAST_OF_XAS = 0.3, 0.955
NODES = (9, 10, 8, 4)
ROWS_AT_ONCE = 2_000  # their partial sums stay in the processor's cache

Time = Callable[..., float]  # of mass1 and mass2 in kg, spin1z, spin2z and the start in Hz


class Tabulated(NamedTuple):
    """An estimate that LAL reads from a data file. `time` takes `lalsimulation` first."""

    data_file: str
    time: Time


def _seobnr_v2(simulation: Any, mass1: float, mass2: float, *rest: float) -> Any:
    spin = simulation.SimIMRPhenomBComputeChi(mass1, mass2, *rest[:2])
    return simulation.SimIMRSEOBNRv2ChirpTimeSingleSpin(mass1, mass2, spin, rest[2])


def _seobnr_v4(simulation: Any, *row: float) -> Any:
    return simulation.SimIMRSEOBNRv4ROMTimeOfFrequency(row[4], *row[:4])


def _seobnr_v5(simulation: Any, *row: float) -> Any:
    return simulation.SimIMRSEOBNRv5ROMTimeOfFrequency(row[4], *row[:4])


TABULATED = {
    **dict.fromkeys(
        (
            *(f"SEOBNRv{n}_ROM_{spins}Spin" for n in "12" for spins in ("Effective", "Double")),
            *("SEOBNRv2_ROM_DoubleSpin_HI", "EOBNRv2_ROM", "EOBNRv2HM_ROM"),
        ),
        Tabulated("SEOBNRv2ChirpTimeSS.dat", _seobnr_v2),
    ),
    **dict.fromkeys(
        ("SEOBNRv4", "SEOBNRv4P", "SEOBNRv4_ROM", "SEOBNRv4HM_ROM"),
        Tabulated("SEOBNRv4ROM_v*.hdf5", _seobnr_v4),
    ),
    "SEOBNRv5_ROM": Tabulated("SEOBNRv5ROM_v*.hdf5", _seobnr_v5),
}


def template_durations(
    binaries: Binaries,
    f_lower: Floats,
    models: Any,
    f_upper: float = np.inf,
    pn_order: float = 3.5,
    *,
    raw: bool = False,
) -> Floats:
    """Seconds from each `f_lower` to the merger, or to an early end. `models` names each row's.

    A template ends at its own `f_final`, or else at `f_upper`. The times are finite and above
    zero, unless `raw` asks for PyCBC's figure or a little less, which may be negative.
    """
    times = partial(_times_to_merger, pn_order=pn_order, interpolate=not raw)
    durations = times(binaries, f_lower, models, positive=not raw)
    for block in blocks(len(binaries)):
        some, start = binaries[block], f_lower[block]
        end = np.where(some.f_final > 0, some.f_final, f_upper)
        latest = np.minimum(EARLY_END * isco_frequency(some.mass1 + some.mass2), WIDE_BAND * start)
        if (early := (start < end) & (end < latest)).any():
            whole = durations[block][early]
            after = times(some[early], end[early], models[block][early], positive=False)
            left = whole - np.maximum(after, 0)
            durations[block][early] = left if raw else np.where(left > 0, left, whole)
    return durations


def durations_near(
    seconds: float,
    binaries: Binaries,
    f_lower: Floats,
    models: Any,
    f_upper: float,
    pn_order: float,
) -> Floats:
    """The raw `template_durations` near `seconds`, and a quick estimate for far longer ones."""
    table = np.column_stack([binaries.parameters, f_lower])
    times = _tau0(table) * (1 - (f_lower / f_upper) ** (8 / 3))
    if (near := (times < FAR_LONGER * seconds) | (_velocity(table) > HIGHEST[0])).any():
        chosen = binaries[near], f_lower[near], models[near]
        times[near] = template_durations(*chosen, f_upper, pn_order, raw=True)
    return times


def _times_to_merger(
    binaries: Binaries,
    start: Floats,
    models: Any,
    *,
    pn_order: float,
    interpolate: bool,
    positive: bool,
) -> Floats:
    times = np.empty(len(binaries))
    columns = binaries.mass1, binaries.mass2, binaries.spin1z, binaries.spin2z, start
    alike = (unrepeated(models) == models[0]).all()
    for name in [models[0]] if alike else np.unique(models):
        model = str(name).removesuffix("_INTERP")
        estimate = (
            partial(_by_series, pn_order)
            if model in BY_SERIES
            else partial(_to_merger, model, interpolate)
        )
        # Whether a time to merger is interpolated depends on all the rows.
        for block in blocks(len(binaries)) if model in BY_SERIES else [slice(None)]:
            rows = slice(None) if alike else models[block] == name
            table = np.column_stack([column[block][rows] for column in columns])
            table[:, 4] *= 2 / HIGHEST_MODE.get(model, 2)
            times[block][rows] = estimate(table, positive)
    return times


def missing_data_file(model: str) -> str | None:
    """The file that PyCBC's estimate for this model needs, if LAL has not been shown it.

    It is looked for beforehand, because LAL may crash for want of it.
    """
    if (estimate := TABULATED.get(model.removesuffix("_INTERP"))) is None:
        return None
    folders = filter(None, os.environ.get("LAL_DATA_PATH", "").split(os.pathsep))
    found = any(any(Path(folder).glob(estimate.data_file)) for folder in folders)
    return None if found else estimate.data_file


def series_terms(velocity: Floats, eta: Floats) -> Floats:
    """TaylorT2's time to merger in units of tau0, as terms of order 0 and 2 to 7 in velocity."""
    third = (
        -10052469856691 / 23471078400
        + 128 / 3 * np.pi**2
        + 6848 / 105 * (np.euler_gamma + np.log(4 * velocity))
        + (3147553127 / 3048192 - 451 / 12 * np.pi**2) * eta
        - 15211 / 1728 * eta**2
        + 25565 / 1296 * eta**3
    )
    coefficients = {
        0: 1.0,
        2: 743 / 252 + 11 / 3 * eta,
        3: -32 / 5 * np.pi,
        4: 3058673 / 508032 + 5429 / 504 * eta + 617 / 72 * eta**2,
        5: (13 / 3 * eta - 7729 / 252) * np.pi,
        6: third,
        7: (14809 / 378 * eta**2 - 75703 / 756 * eta - 15419335 / 127008) * np.pi,
    }
    return np.array([factor * velocity**order for order, factor in coefficients.items()])


# Below, a `table` has shape (n, 5): mass1, mass2, spin1z, spin2z and the starting frequency.


def _velocity(table: Floats) -> Floats:
    return np.cbrt(np.pi * SOLAR_MASS_SECONDS * (table[:, 0] + table[:, 1]) * table[:, 4])


def _tau0(table: Floats) -> Floats:
    return points_from_masses(table[:, 0], table[:, 1], 1.0)[:, 0] * table[:, 4] ** (-8 / 3)


def _by_series(pn_order: float, table: Floats, positive: bool) -> Floats:
    """Without spin, as in PyCBC, which also counts the 3PN term in eta cubed twice."""
    velocity, eta = _velocity(table), chirp_mass_and_eta(table[:, 0], table[:, 1])[1]
    series = series_terms(velocity, eta)[: round(2 * pn_order)].sum(axis=0)
    series += (pn_order >= 3) * 25565 / 1296 * eta**3 * velocity**6
    # The series turns negative only for a binary that starts near or beyond its ISCO.
    return _tau0(table) * (np.where(series > 0, series, 1) if positive else series)


def _to_merger(model: str, interpolate: bool, table: Floats, positive: bool) -> Floats:
    """Each row by the first estimate that gives it a time, above zero if that must be `positive`.

    IMRPhenomD's does not for some heavy, unequal binaries, nor a tabulated one beyond its table.
    """
    simulation = libraries()[1]
    estimates: list[Callable[[Floats], Floats]] = [
        _phenom_d if interpolate else _at_most_phenom_d,
        partial(_each, simulation.SimIMRPhenomXASDuration),
        _tau0,
    ]
    if model in TABULATED and not missing_data_file(model):
        own = TABULATED[model].time
        estimates.insert(0, lambda rows: _each(lambda *row: own(simulation, *row), rows))
    times = np.full(len(table), np.nan)
    for estimate in estimates:
        if (left := ~(np.isfinite(times) & ((times > 0) | (not positive)))).any():
            times[left] = estimate(table[left])
    return MARGIN * times


def _at_most_phenom_d(table: Floats) -> Floats:
    """Its own time for a fast start. For a slow one, a bound that takes a twentieth as long."""
    simulation, slow = libraries()[1], _velocity(table) < SLOW_START
    times = np.empty(len(table))
    times[slow] = LEAST_OF_XAS * _each(simulation.SimIMRPhenomXASDuration, table[slow])
    times[~slow] = _each(simulation.SimIMRPhenomDChirpTime, table[~slow])
    return times


def _each(time: Time, table: Floats) -> Floats:
    """NaN where LAL refuses, which it does quietly."""

    def attempt(row: list[float]) -> float:
        try:
            return time(*row)
        except RuntimeError:
            return math.nan

    with printing(0):
        rows = (table * [SOLAR_MASS_KG, SOLAR_MASS_KG, 1, 1, 1]).tolist()
        return np.fromiter(map(attempt, rows), float, len(rows))


def _phenom_d(table: Floats) -> Floats:
    asymmetry = (table[:, 0] - table[:, 1]) / (table[:, 0] + table[:, 1])
    points = np.column_stack([_velocity(table), asymmetry, table[:, 2:4]])
    unit = 2 * (points - LOWEST) / (HIGHEST - LOWEST) - 1
    inside = (np.abs(unit) <= 1).all(axis=1)
    if inside.sum() <= math.prod(NODES):  # the interpolant would cost more than it saves
        inside[:] = False
    times = np.empty(len(table))
    times[~inside] = _each(libraries()[1].SimIMRPhenomDChirpTime, table[~inside])
    if inside.any():
        times[inside] = _tau0(table[inside]) * _interpolated(unit[inside])
    return times


def _interpolated(unit: Floats) -> Floats:
    """IMRPhenomD's time over tau0, at points (n, 4) whose ranges are scaled to [-1, 1]."""
    ratios = np.empty(len(unit))
    for rows in batches(len(unit), ROWS_AT_ONCE):
        bases = [chebvander(x, nodes - 1) for x, nodes in zip(unit[rows].T, NODES, strict=True)]
        of_masses, of_spins = (
            (one[:, :, None] * other[:, None]).reshape(len(one), -1)
            for one, other in (bases[:2], bases[2:])
        )
        ratios[rows] = (of_masses @ _chebyshev_coefficients() * of_spins).sum(axis=1)
    return ratios


@cache
def _chebyshev_coefficients() -> Floats:
    """Rows go by the degrees in velocity and asymmetry, and columns by those in the spins."""
    axes = [chebpts1(nodes) for nodes in NODES]
    unit = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 4)
    velocity, asymmetry, *spins = (LOWEST + (unit + 1) / 2 * (HIGHEST - LOWEST)).T
    # The ratio does not depend on the total mass, which is 2 here.
    start = velocity**3 / (2 * np.pi * SOLAR_MASS_SECONDS)
    table = np.column_stack([1 + asymmetry, 1 - asymmetry, *spins, start])
    ratios = _each(libraries()[1].SimIMRPhenomDChirpTime, table) / _tau0(table)
    fits = [np.linalg.inv(chebvander(x, len(x) - 1)) for x in axes]
    of_masses, of_spins = np.kron(*fits[:2]), np.kron(*fits[2:])
    return np.asarray(of_masses @ ratios.reshape(len(of_masses), -1) @ of_spins.T)
