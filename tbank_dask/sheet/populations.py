"""Random signals over masses and spins."""

import numpy as np

from tbank_dask.arrays import Floats
from tbank_dask.coverage.populations import Window, generator, in_chirp_times, in_masses
from tbank_dask.errors import InputError
from tbank_dask.physics.chirp_times import masses_from_points
from tbank_dask.physics.region import Region
from tbank_dask.sheet.domain import Domain
from tbank_dask.sheet.probes import snapped

ROUNDS = 200


def draw(
    domain: Domain, region: Region, name: str, count: int, seed: int, windows: tuple[Window, Window]
) -> Floats:
    """Rows of `PARAMETERS`. Off the border, each spin is even over the range that its mass allows."""
    rng, found = generator(name, seed), np.empty((0, 4))
    for attempt in range(ROUNDS):
        size = max(count - len(found), min(100 * attempt, count), 1)
        if name == "border":
            drawn = _on_border(domain, rng, size)
        elif name == "masses":
            drawn = _with_spins(domain, rng, in_masses(region, rng, size))
        else:
            drawn = _with_spins(domain, rng, in_chirp_times(region, rng, size, *windows))
        found = np.vstack([found, drawn])[:count]
        if len(found) == count:
            return found
    raise InputError(
        "Almost no binary within the mass limits meets the limits on spin and duration. Narrow the "
        "mass limits to those that do, or lower --min-duration."
    )


def _with_spins(domain: Domain, rng: np.random.Generator, points: Floats) -> Floats:
    masses = np.column_stack(masses_from_points(points, domain.f_low))
    box, spots = domain.spots_of(np.hstack([masses, np.zeros(masses.shape)]))
    least, most = domain.spins[box].transpose(2, 0, 1)
    spots[:, 2:] = least + rng.random(masses.shape) * (most - least)
    parameters = domain.exact_parameters(box, spots)
    admitted = np.isclose(parameters[:, :2], masses, rtol=1e-6, atol=0).all(axis=1)
    return parameters[admitted & (domain.shortfall(box, spots) <= 0)]


def _on_border(domain: Domain, rng: np.random.Generator, count: int) -> Floats:
    """Faces, edges and corners. The ends of a box are points, so they are drawn less often."""
    box = rng.integers(len(domain.boxes), size=count)
    shares = rng.random((count, 4))
    shares[:, 1:] = snapped(rng, shares[:, 1:], 0.45)
    shares[np.arange(count), rng.integers(1, 4, count)] = rng.integers(2, size=count)
    for number, corners in enumerate(domain.corners):
        rows = np.flatnonzero((box == number) & (rng.random(count) < 0.15))
        bends = np.log(corners / corners[0])
        shares[rows, 0] = rng.choice(bends / (bends[-1] or 1), len(rows))
    spots, valid = domain.inside(box, shares)
    return domain.exact_parameters(box[valid], spots[valid])
