"""The masses of random signals, as points: uniform in chirp times (paper, section 6.3) or mass."""

import numpy as np

from tbank_dask.errors import InputError
from tbank_dask.numerics.arrays import Bools, Floats, running_total
from tbank_dask.physics.binaries.chirp_times import (
    chirp_mass_from_tau0,
    points_from_chirp_mass,
)
from tbank_dask.physics.region.borders import ON_BORDER, Region
from tbank_dask.physics.region.limits import eta_range, mass_ratio

Window = tuple[float, float] | None
NAMES = ("chirp_times", "masses", "border")
WEIGHTED = "population"  # the name of the signals that are drawn for the user's own
TABLE_ROWS = 4096


def from_table(rng: np.random.Generator, count: int, edges: Floats, weight: Floats) -> Floats:
    """Values between `edges`, in proportion to each interval's `weight`."""
    total = running_total(weight)
    return np.interp(rng.random(count) * total[-1], total, edges)


def _windowed(region: Region, tau0_window: Window, tau3_window: Window) -> tuple[Floats, Floats]:
    """Edges in tau0, and the area between each two that lies in the region and the windows."""
    low, high = tau0_window or (0.0, np.inf)
    low, high = max(low, region.tau0_min), min(high, region.tau0_max)
    edges = np.geomspace(low, high, TABLE_ROWS + 1) if 0 < low <= high else np.empty(0)
    lower, upper = _tau3_within(region, np.sqrt(edges[1:] * edges[:-1]), tau3_window)
    admitted = upper >= lower
    if not admitted.any():
        tau3 = region.corners()[:, 1]
        raise InputError(
            f"The window holds none of the region, whose tau0 runs from {region.tau0_min:.4g} to "
            f"{region.tau0_max:.4g} s and tau3 from {tau3.min():.4g} to {tau3.max():.4g} s. Widen "
            "--tau0-window or --tau3-window, and give each as low, then high."
        )
    # The floor spreads signals along a region that is only a curve.
    return edges, np.maximum(upper - lower, ON_BORDER * upper) * edges[1:] * admitted


def _tau3_within(region: Region, tau0: Floats, window: Window) -> tuple[Floats, Floats]:
    lower, upper = region.tau3_range(tau0)
    low, high = window or (0.0, np.inf)
    return np.maximum(lower, low), np.minimum(upper, high)


def check_windows(region: Region, tau0_window: Window, tau3_window: Window) -> None:
    _windowed(region, tau0_window, tau3_window)


def in_chirp_times(
    region: Region, rng: np.random.Generator, count: int, tau0_window: Window, tau3_window: Window
) -> Floats:
    tau0 = from_table(rng, count, *_windowed(region, tau0_window, tau3_window))
    lower, upper = _tau3_within(region, tau0, tau3_window)
    return region.clip(np.column_stack([tau0, lower + rng.random(count) * (upper - lower)]))


def in_masses(region: Region, rng: np.random.Generator, count: int) -> Floats:
    """dm1 dm2 = Mc dMc · (1 + q)^(2/5) q^(-6/5) dq, so chirp mass and mass ratio separate."""
    ends = chirp_mass_from_tau0(np.array([region.tau0_max, region.tau0_min]), region.f_low)
    edges = np.geomspace(ends[0], ends[1], TABLE_ROWS + 1)
    middle = np.sqrt(edges[1:] * edges[:-1])
    ratios = np.geomspace(1, 2 * mass_ratio(eta_range(region.limits, edges)[0]).max(), TABLE_ROWS)
    between = np.sqrt(ratios[1:] * ratios[:-1])
    area = running_total((1 + between) ** 0.4 * between**-1.2 * np.diff(ratios))

    def area_range(chirp_mass: Floats) -> list[Floats]:
        etas = eta_range(region.limits, chirp_mass)[::-1]
        return [np.interp(mass_ratio(eta), ratios, area) for eta in etas]

    low, high = area_range(middle)
    chirp_mass = from_table(rng, count, edges, np.maximum(high - low, ON_BORDER) * middle**2)
    low, high = area_range(chirp_mass)
    ratio = np.interp(low + rng.random(count) * (high - low), area, ratios)
    return region.clip(points_from_chirp_mass(chirp_mass, ratio / (1 + ratio) ** 2, region.f_low))


def generator(name: str, seed: int) -> np.random.Generator:
    """Each of `NAMES` has a stream of its own, and no placement draws from any of them."""
    return np.random.default_rng([seed, NAMES.index(name)])


def fresh_seed(seed: int, attempt: int) -> int:
    """`seed` at first, and then one far from any that a user would give."""
    return seed + (attempt << 64)


def within(points: Floats, tau0_window: Window, tau3_window: Window) -> Bools:
    low, high = np.transpose([window or (0.0, np.inf) for window in (tau0_window, tau3_window)])
    return ((points >= low) & (points <= high)).all(axis=1)
