"""The fitting factors of many signals (paper, section 6.3), as tasks along the region."""

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints, batches
from tbank_dask.numerics.runner import Runner
from tbank_dask.plane.problem import Problem
from tbank_dask.plane.search.neighbours import Neighbours
from tbank_dask.plane.search.slabs import even_bounds, halos

SIGNALS_PER_TASK = 5000
TEMPLATES_PER_TASK = 50_000


def fitting_factors(
    problem: Problem,
    templates: Floats,
    signals: Floats,
    runner: Runner,
    sample_rate: float | None = None,
) -> Floats:
    """The best exact match of each signal in a bank whose points are sorted by tau0."""
    return best_templates(problem, templates, signals, runner, sample_rate)[0]


def best_templates(
    problem: Problem, templates: Floats, signals: Floats, runner: Runner, sample_rate: float | None
) -> tuple[Floats, Ints]:
    """The same, and the row of the template that gives each."""
    order = signals[:, 0].argsort(kind="stable")
    signals = signals[order]
    bounds = np.union1d(
        even_bounds(signals[:, 0], SIGNALS_PER_TASK),
        even_bounds(templates[:, 0], TEMPLATES_PER_TASK),
    )
    groups = np.split(signals, np.searchsorted(signals[:, 0], bounds[1:-1]))
    work = [
        (templates[slab.window], slab.window.start, group[part], sample_rate)
        for slab, group in zip(halos(problem, templates, bounds), groups, strict=True)
        for part in batches(len(group), SIGNALS_PER_TASK)
    ]
    found = runner.map("coverage", best_matches, problem, work)
    match, row = (np.concatenate(column)[order.argsort()] for column in zip(*found, strict=True))
    return match, row


def best_matches(
    problem: Problem, batch: tuple[Floats, int, Floats, float | None]
) -> tuple[Floats, Ints]:
    templates, first_row, signals, sample_rate = batch
    space = problem.space
    match, row = Neighbours(space, space.waves(templates)).best(space.waves(signals), sample_rate)
    return match, first_row + row
