"""Random signals in the plane: inside the region, or on its border."""

import numpy as np

from tbank_dask.coverage.populations import Window, from_table, generator, in_chirp_times, in_masses
from tbank_dask.numerics.arrays import Floats
from tbank_dask.plane.problem import Problem


def _on_border(problem: Problem, rng: np.random.Generator, count: int) -> Floats:
    """Half by proper length, and half evenly in log tau0, which favours the heavy binaries."""
    border = problem.border
    length = np.linalg.norm(border.step, axis=1) + 1e-300
    even = np.diff(border.position) * (length > 1e-9 * length.max())
    weight = length / length.sum() + even / even.sum()
    return problem.region.border(from_table(rng, count, border.position, weight))


def draw(
    problem: Problem,
    name: str,
    count: int,
    seed: int,
    tau0_window: Window = None,
    tau3_window: Window = None,
) -> Floats:
    """`count` points of one of `NAMES`. The windows apply to "chirp_times"."""
    rng = generator(name, seed)
    if name == "chirp_times":
        return in_chirp_times(problem.region, rng, count, tau0_window, tau3_window)
    if name == "masses":
        return in_masses(problem.region, rng, count)
    return _on_border(problem, rng, count)
