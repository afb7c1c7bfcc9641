"""How many templates lie where along the sheet, from its local volume at random points."""

from itertools import product
from typing import NamedTuple

import numpy as np

from tbank_dask.arrays import Floats
from tbank_dask.coverage.geometry import MOST_SAMPLING_LOSS, check_sampled
from tbank_dask.errors import InputError
from tbank_dask.sheet.matching.overlap import quick_matches
from tbank_dask.sheet.problem import Problem
from tbank_dask.sheet.space.domain import Domain
from tbank_dask.sheet.streams import stream
from tbank_dask.sheet.waveforms.manifold import Manifold
from tbank_dask.sheet.waveforms.waveform import Waveforms

POINTS_PER_TASK = 600
SPACING = 1.55  # radii; the side of the cube that one template covers
BORDERS = 0.45  # layers of templates that a direction needs beyond its length


class Density(NamedTuple):
    """For each point: its chirp mass, its effective chirp time and a radius in that time, and the
    templates and the area that the whole region would hold if it were all like this point."""

    chirp_mass: Floats
    time: Floats
    radius: Floats
    templates: Floats
    area: Floats


def first_density(problem: Problem) -> Density:
    _check_not_empty(problem.domain)
    return density(problem, 0)


def density(problem: Problem, task: int) -> Density:
    """At points that are stratified in log chirp mass."""
    domain, box = problem.domain, np.arange(POINTS_PER_TASK) % len(problem.domain.boxes)
    unit = stream("size estimate", task).random((len(box), domain.axes))
    unit[:, 0] = (np.arange(len(box)) + unit[:, 0]) / len(box)
    points, across_only = domain.at(box, unit), np.arange(domain.axes) > 0
    low, high = (domain.at(box, np.where(across_only, end, unit)) for end in (0.0, 1.0))
    extent = high.coordinates - low.coordinates
    extent[:, 0] = 5 / 3 * points.coordinates[:, 0] * domain.log_chirp_span(box)
    manifold = Manifold(domain, problem.templates, problem.max_mismatch)
    local = manifold.linearise(points, extent / SPACING)
    # The basis is triangular, and a direction too thin for two templates counts as one.
    width = SPACING * np.diagonal(local.tangents["coordinates"], axis1=1, axis2=2)
    across = np.where(extent > 1e-12, extent / np.maximum(width, 1e-300), 1.0)
    across += BORDERS * np.sqrt(np.maximum(1 - across**-2, 0))
    weight = len(domain.boxes) * domain.admits(points)
    templates = weight * across.prod(axis=1) / (1 - _sampling_loss(manifold, local.waveforms))
    area = weight * np.sort(across, axis=1)[:, -2:].prod(axis=1) * SPACING**2 * problem.max_mismatch
    chirp_mass = points.coordinates[:, 0] ** -0.6
    return Density(chirp_mass, *manifold.chirp_times(local.waveforms), templates, area)


def _check_not_empty(domain: Domain) -> None:
    corners = np.array(list(product((0.0, 1.0), repeat=domain.axes)))
    box = np.repeat(np.arange(len(domain.boxes)), len(corners))
    if not domain.inside(box, np.tile(corners, (len(domain.boxes), 1)))[1].any():
        cuts = " and ".join(each.wording for each in domain.constraints)
        raise InputError(
            f"The region is empty: no binary in it meets {cuts}. Relax that, or widen the limits."
        )


def _sampling_loss(manifold: Manifold, waveforms: Waveforms) -> Floats:
    """The share of the mismatch that a waveform loses against itself, half a sample off."""
    rows = np.arange(len(waveforms))[:, None]
    loss = 1 - quick_matches(waveforms, waveforms, rows, manifold.work)[:, 0]
    check_sampled(float(loss.max()), manifold.generator.nodes.sample_rate, manifold.max_mismatch)
    return np.clip(loss / manifold.max_mismatch, 0, MOST_SAMPLING_LOSS)
