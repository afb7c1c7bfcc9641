"""Random signals over masses and spins. Each spin is even over the range that its mass allows.

"masses" is even in log mass1, and then in log mass2 over its range. "chirp_times" is the same,
made even in τ0. "border" puts each of the four parameters on a limit half the time.
"""

import numpy as np

from tbank_dask.arrays import Floats
from tbank_dask.coverage.populations import Window, generator, in_chirp_times
from tbank_dask.errors import InputError
from tbank_dask.physics.chirp_times import masses_from_points
from tbank_dask.physics.limits import Limits, heavier_range, lighter_range
from tbank_dask.physics.region import Region
from tbank_dask.sheet.holes.probes import snapped
from tbank_dask.sheet.space.coordinates import Domain

ROUNDS = 200
CANDIDATES = 8  # mass ratios at one chirp time, of which one is kept


def draw(
    domain: Domain, region: Region, name: str, count: int, seed: int, windows: tuple[Window, Window]
) -> Floats:
    """Rows of `PARAMETERS`."""
    rng, found = generator(name, seed), np.empty((0, 4))
    for attempt in range(ROUNDS):
        size = max(count - len(found), min(100 * attempt, count), 1)
        if name == "border":
            drawn = _on_border(domain, rng, size)
        else:
            if name == "masses":
                masses = _masses(region.limits, rng.random((size, 2)))
            elif any(windows):
                points = in_chirp_times(region, rng, size, *windows)
                masses = np.column_stack(masses_from_points(points, region.f_low))
            else:
                masses = _even_in_tau0(region, rng, size)
            drawn = _with_spins(domain, rng, masses)
        found = np.vstack([found, drawn])[:count]
        if len(found) == count:
            return found
    raise InputError(
        "Almost no binary within the mass limits meets the limits on spin and duration. Narrow the "
        "mass limits to those that do, or lower --min-duration."
    )


def _masses(limits: Limits, shares: Floats) -> Floats:
    least, most = heavier_range(limits)
    mass1 = least * (most / least) ** shares[:, 0]
    low, high = lighter_range(limits, mass1)
    return np.column_stack([mass1, low * (high / low) ** shares[:, 1]])


def _even_in_tau0(region: Region, rng: np.random.Generator, count: int) -> Floats:
    tau0 = rng.uniform(region.tau0_min, region.tau0_max, count)
    ends = [
        masses_from_points(np.column_stack([tau0, tau3]), region.f_low)
        for tau3 in region.tau3_range(tau0)
    ]
    low, high = (np.log(mass1 / mass2) for mass1, mass2 in ends)
    ratio = np.exp(low + rng.random((CANDIDATES, count)) * (high - low))
    chirp_mass = (ends[0][0] * ends[0][1]) ** 0.6 / (ends[0][0] + ends[0][1]) ** 0.2
    mass1 = chirp_mass * (1 + ratio) ** 0.2 * ratio**0.4
    least, most = (
        each.reshape(ratio.shape) for each in lighter_range(region.limits, mass1.ravel())
    )
    weight = np.cumsum(1 / (np.log(most / least) + 1e-6), axis=0)
    chosen = (weight < rng.random(count) * weight[-1]).sum(axis=0), np.arange(count)
    return np.column_stack([mass1[chosen], mass1[chosen] / ratio[chosen]])


def _with_spins(domain: Domain, rng: np.random.Generator, masses: Floats) -> Floats:
    box, coordinates = domain.spots_of(np.hstack([masses, np.zeros(masses.shape)]))
    least, most = domain.spins[box].transpose(2, 0, 1)
    coordinates[:, 2:] = least + rng.random(masses.shape) * (most - least)
    parameters = domain.exact_parameters(box, coordinates)
    admitted = np.isclose(parameters[:, :2], masses, rtol=1e-6, atol=0).all(axis=1)
    return parameters[admitted & (domain.shortfall(box, coordinates) <= 0)]


def _on_border(domain: Domain, rng: np.random.Generator, count: int) -> Floats:
    """Each box has its own faces, so the boundary mass is one. So is the least duration."""
    box = rng.integers(len(domain.boxes), size=count)
    shares, masses = snapped(rng, rng.random((count, 4)), 0.5), np.empty((count, 2))
    for number, each in enumerate(domain.boxes):
        masses[box == number] = _masses(each.limits, shares[box == number])
    coordinates = domain.spots_of(np.hstack([masses, np.zeros(masses.shape)]), box)[1]
    shares[:, :2] = domain.shares(box, coordinates)[:, :2]
    coordinates, valid = domain.inside(box, shares)
    return domain.exact_parameters(box[valid], coordinates[valid])
