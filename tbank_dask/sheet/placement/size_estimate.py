"""How many templates lie where along the sheet, from its local volume at random *seeds*."""

from typing import NamedTuple

import numpy as np

from tbank_dask.arrays import Floats
from tbank_dask.errors import InputError
from tbank_dask.sheet.matching.overlap import quick_matches, work_for
from tbank_dask.sheet.problem import Problem
from tbank_dask.sheet.waveforms.generator import Waveforms
from tbank_dask.sheet.waveforms.manifold import Manifold

SPACING = 1.55  # radii; the side of the cube that one template covers
BORDERS = 0.45  # layers of templates that a direction needs beyond its length
SAMPLED_LOSS = 0.9  # the most of the mismatch that sampling in time may take


class Density(NamedTuple):
    """For each seed: its masses, effective chirp time and radius in that time, and the templates
    and area that the whole region would hold if it were all like this seed."""

    masses: Floats
    time: Floats
    radius: Floats
    templates: Floats
    area: Floats


def density(problem: Problem, batch: tuple[int, int]) -> Density:
    """At `batch[1]` seeds of the stream `batch[0]`, stratified in log chirp mass."""
    domain, rng = problem.domain, np.random.default_rng([batch[0], batch[1]])
    box = np.arange(batch[1]) % len(domain.boxes)
    shares = rng.random((len(box), 4))
    shares[:, 0] = (np.arange(len(box)) + shares[:, 0]) / len(box)
    coordinates = domain.at(box, shares)
    low, high = (
        domain.at(box, np.column_stack([shares[:, 0], np.full((len(box), 3), end)]))
        for end in (0.0, 1.0)
    )
    extent = high - low
    extent[:, 0] = (
        5 / 3 * coordinates[:, 0] * np.log(domain.chirp_range[box, 1] / domain.chirp_range[box, 0])
    )
    manifold = Manifold(domain, problem.templates, problem.limit)
    seeds = manifold.movers(box, coordinates, extent / SPACING)
    # The tangent is triangular, and a direction too thin for two templates counts as one.
    width = SPACING * np.diagonal(seeds.tangents["basis"], axis1=1, axis2=2)
    across = np.where(extent > 1e-12, extent / np.maximum(width, 1e-300), 1.0)
    across += BORDERS * np.sqrt(np.maximum(1 - across**-2, 0))
    weight = len(domain.boxes) * (domain.shortfall(box, coordinates) <= 0)
    templates = weight * across.prod(axis=1) / (1 - _sampling_loss(problem, seeds.waveforms))
    area = weight * np.sort(across, axis=1)[:, 2:].prod(axis=1) * SPACING**2 * problem.limit
    time, radian = problem.templates.chirp_times(seeds.waveforms).T
    masses = domain.parameters(box, coordinates)[:, :2]
    return Density(masses, time, radian * manifold.radius, templates, area)


def _sampling_loss(problem: Problem, waveforms: Waveforms) -> Floats:
    """The share of the mismatch that a waveform loses against itself, half a sample off."""
    grid = problem.templates.nodes.grid
    rows = np.arange(len(waveforms))[:, None]
    loss = (
        1 - quick_matches(waveforms, waveforms, rows, grid, work_for(waveforms))[:, 0]
    ) / problem.limit
    if grid["half_sample"][0] and loss.max() > SAMPLED_LOSS:
        raise InputError(
            f"At --sample-rate {0.5 / grid['half_sample'][0]:g} a signal between two samples loses "
            f"{loss.max() * problem.limit:.2g} of its match with its own template, which leaves "
            f"too little of the {problem.limit:.2g} allowed. Raise the rate or lower --min-match."
        )
    return np.clip(loss, 0, SAMPLED_LOSS)
