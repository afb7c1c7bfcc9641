"""How many templates lie where along the sheet, from its local volume at random points."""

from typing import NamedTuple

import numpy as np

from tbank_dask.coverage.geometry import MOST_OWN_LOSS, check_sampled
from tbank_dask.errors import InputError
from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.physics.binaries.chirp_times import chirp_mass_and_eta
from tbank_dask.sheet.manifold.manifold import Manifold
from tbank_dask.sheet.matching.overlap import own_mismatches
from tbank_dask.sheet.placement.smoothness import check_smooth
from tbank_dask.sheet.problem import Problem
from tbank_dask.sheet.space.populations import snapped
from tbank_dask.sheet.streams import stream

POINTS_PER_TASK = 600
SPACING = 1.55  # radii; the side of the cube that one template covers
BORDERS = 0.45  # layers of templates that a direction needs beyond its length
# A template covers less than that cube where the sheet is many layers thick: by this share more
# templates for each such direction beyond the first two.
THICKNESS_COST = 0.7
# Past the fourth, directions are short and nearly parallel to others, and count to this power.
DISTINCT_DIRECTIONS, OVERLAPPING = 4, 0.4


class Density(NamedTuple):
    """For each point: where it is `Located`; and the templates and the area that the whole
    region would hold if it were all like this point.

    `cost` counts a template twice for each direction past the second in which it has neighbours,
    since its cell has about that many times the corners.
    """

    values: Floats
    radians: Floats
    templates: Floats
    area: Floats
    cost: Floats
    chirp_mass: Floats


def check_placeable(problem: Problem, *, own_model: bool) -> None:
    """Refuse signals that lose too much against their own templates, and a rough `own_model`."""
    domain, rng = problem.domain, stream("size estimate", 0, seed=1)
    box = rng.integers(len(domain.boxes), size=POINTS_PER_TASK)
    manifold = Manifold(domain, problem.placing, problem.max_mismatch)
    if own_model:
        points, valid = domain.inside(box, rng.uniform(0.05, 0.95, (len(box), domain.axes)), rng)
        check_smooth(manifold, points[valid], rng)
    if not (problem.signals.whole or problem.fine_nodes.sample_rate):
        return
    points, valid = domain.inside(box, snapped(rng, rng.random((len(box), domain.axes)), 0.7), rng)
    waveforms = manifold.waveforms(points[valid])
    lost, allowed = 1 - waveforms["retained"], problem.max_mismatch
    if lost.max(initial=0) > MOST_OWN_LOSS * allowed:
        worst = domain.exact_binaries(points[valid][lost > MOST_OWN_LOSS * allowed])
        chirp_mass = chirp_mass_and_eta(worst.mass1, worst.mass2)[0]
        place = domain.exact_binaries(points[valid]).describe(int(lost.argmax()))
        raise InputError(
            f"The late start alone loses {lost.max():.2g} of the match at "
            f"{place}. That leaves too little of the {allowed:.2g} allowed, for chirp masses from "
            f"about {chirp_mass.min():.3g} to {chirp_mass.max():.3g}. Leave those out, lower "
            "--min-match there, or raise --max-duration or --optimize-flow. With --cut-signals, "
            "signals start as late as templates, and that loss is left out."
        )
    loss = float(own_mismatches(waveforms, manifold.work).max(initial=0))
    check_sampled(loss, problem.fine_nodes.sample_rate, allowed)


def density(problem: Problem, task: int) -> Density:
    """At points that are stratified in chirp mass, and closer where it is low."""
    domain, rng = problem.domain, stream("size estimate", task)
    box: Ints = np.arange(POINTS_PER_TASK) % len(domain.boxes)
    unit: Floats = rng.random((len(box), domain.axes))
    rate = -domain.log_chirp_span(box) - 1e-9
    unit[:, 0] = np.log1p(np.expm1(rate) * (np.arange(len(box)) + unit[:, 0]) / len(box)) / rate
    share = np.expm1(rate) / rate * np.exp(-rate * unit[:, 0])
    # A point outside a constraint counts for nothing, but on its surface it still shows the sheet.
    weight = len(domain.boxes) * share * domain.admits(domain.at(box, unit))
    points, valid = domain.inside(box, unit, rng)
    points, weight = points[valid], weight[valid] * valid.mean()
    box, unit, across_only = points.box, domain.unit_coordinates(points), np.arange(domain.axes) > 0
    low, high = (domain.at(box, np.where(across_only, end, unit)) for end in (0.0, 1.0))
    extent = high.coordinates - low.coordinates
    extent[:, 0] = 5 / 3 * points.coordinates[:, 0] * domain.log_chirp_span(box)
    manifold = Manifold(domain, problem.placing, problem.max_mismatch)
    local = manifold.linearise(points, extent / SPACING)
    # The basis is triangular, and a direction too thin for two templates counts as one.
    width = SPACING * np.diagonal(local.tangents["coordinates"], axis1=1, axis2=2)
    across = np.where(extent > 1e-12, extent / np.maximum(width, 1e-300), 1.0)
    across += BORDERS * np.sqrt(np.maximum(1 - across**-2, 0))
    loss = own_mismatches(local.waveforms, manifold.work) / problem.max_mismatch
    across = -np.sort(-across, axis=1)
    across[:, DISTINCT_DIRECTIONS:] **= OVERLAPPING
    corners = np.minimum(across[:, 2:], 2).prod(axis=1)
    across[:, 2:] *= 1 + THICKNESS_COST * np.maximum(1 - 2 / across[:, 2:], 0)
    templates = weight * across.prod(axis=1) / (1 - loss.clip(0, MOST_OWN_LOSS))
    area = weight * across[:, :2].prod(axis=1) * SPACING**2 * problem.max_mismatch
    located = manifold.generator.located(local.waveforms)
    return Density(*located, templates, area, templates * corners, points.coordinates[:, 0] ** -0.6)
