"""Random signals. Each parameter but the masses is even over the range that the masses allow.

"masses" is even in log mass1, and then in log mass2 over its range. "chirp_times" is the same,
made even in τ0. "border" puts each parameter on a limit half the time.
"""

import numpy as np

from tbank_dask.coverage.populations import Window, in_chirp_times
from tbank_dask.errors import InputError
from tbank_dask.numerics.arrays import Floats
from tbank_dask.physics.binaries.chirp_times import masses_from_points
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.region.borders import Region
from tbank_dask.physics.region.limits import Limits, heavier_range, lighter_range
from tbank_dask.sheet.space.coordinates import MASS_AXES
from tbank_dask.sheet.space.domain import Domain

# Each draw replaces the signals that the last one lost to a constraint. Where almost all are lost,
# the region is a thin layer, and later draws move their signals on to it.
DRAWS, PLAIN_DRAWS = 60, 40
RATIOS_TRIED = 8  # mass ratios at one chirp time, of which one is kept


def draw(
    domain: Domain,
    region: Region,
    name: str,
    count: int,
    rng: np.random.Generator,
    windows: tuple[Window, Window],
) -> Binaries:
    found = Binaries.of([], [])
    for attempt in range(DRAWS):
        size = max(count - len(found), min(100 * attempt, count), 1)
        if name == "border":
            drawn = _on_border(domain, rng, size)
        else:
            if name == "masses":
                masses = _even_in_log_mass(region.limits, rng.random((size, MASS_AXES)))
            elif any(windows):
                points = in_chirp_times(region, rng, size, *windows)
                masses = np.column_stack(masses_from_points(points, region.f_low))
            else:
                masses = _even_in_tau0(region, rng, size)
            moved = attempt >= PLAIN_DRAWS and not any(windows)
            drawn = with_further_parameters(domain, rng, masses, moved=moved)
        found = Binaries.join([found, drawn])[:count]
        if len(found) == count:
            return found
    cuts = domain.wording or "the limits on spin"
    raise InputError(
        f"Almost no binary within the mass limits meets {cuts}. Narrow the mass limits to those "
        "that do, or relax that."
    )


def snapped(rng: np.random.Generator, unit: Floats, chance: float | Floats) -> Floats:
    """Each unit coordinate put on one of its limits, with this chance."""
    return np.where(rng.random(unit.shape) < chance, rng.integers(2, size=unit.shape), unit)


def _even_in_log_mass(limits: Limits, fractions: Floats) -> Floats:
    least, most = heavier_range(limits)
    mass1 = least * (most / least) ** fractions[:, 0]
    low, high = lighter_range(limits, mass1)
    return np.column_stack([mass1, low * (high / low) ** fractions[:, 1]])


def _even_in_tau0(region: Region, rng: np.random.Generator, count: int) -> Floats:
    tau0 = rng.uniform(region.tau0_min, region.tau0_max, count)
    ends = [
        masses_from_points(np.column_stack([tau0, tau3]), region.f_low)
        for tau3 in region.tau3_range(tau0)
    ]
    low, high = (np.log(mass1 / mass2) for mass1, mass2 in ends)
    ratio = np.exp(low + rng.random((RATIOS_TRIED, count)) * (high - low))
    chirp_mass = (ends[0][0] * ends[0][1]) ** 0.6 / (ends[0][0] + ends[0][1]) ** 0.2
    mass1 = chirp_mass * (1 + ratio) ** 0.2 * ratio**0.4
    least, most = (
        each.reshape(ratio.shape) for each in lighter_range(region.limits, mass1.ravel())
    )
    weight = np.cumsum(1 / (np.log(most / least) + 1e-6), axis=0)
    chosen = (weight < rng.random(count) * weight[-1]).sum(axis=0), np.arange(count)
    return np.column_stack([mass1[chosen], mass1[chosen] / ratio[chosen]])


def with_further_parameters(
    domain: Domain, rng: np.random.Generator, masses: Floats, *, moved: bool
) -> Binaries:
    points = domain.points_of(Binaries.of(*masses.T))
    points = domain.with_even_values(points, rng.random((len(masses), len(domain.further))))
    found = domain.exact_binaries(points)
    # Masses that no box holds, for want of a spin that they may have, were moved into one.
    held = np.isclose(np.column_stack([found.mass1, found.mass2]), masses, rtol=1e-6, atol=0)
    points, valid = domain.nearest_inside(points) if moved else (points, domain.admits(points))
    return domain.exact_binaries(points[held.all(axis=1) & valid])


def _on_border(domain: Domain, rng: np.random.Generator, count: int) -> Binaries:
    """Each box has its own faces, so the boundary mass is one. So is each constraint."""
    box = rng.integers(len(domain.boxes), size=count)
    unit, masses = snapped(rng, rng.random((count, domain.axes)), 0.5), np.empty((count, MASS_AXES))
    for number, each in enumerate(domain.boxes):
        masses[box == number] = _even_in_log_mass(each.limits, unit[box == number])
    points = domain.points_of(Binaries.of(*masses.T), box)
    unit[:, :MASS_AXES] = domain.unit_coordinates(points)[:, :MASS_AXES]
    points, valid = domain.inside(box, unit, rng)
    return domain.exact_binaries(points[valid])
