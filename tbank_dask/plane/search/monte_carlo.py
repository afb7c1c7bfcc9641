"""The fitting factors of many signals (paper, section 6.3), as tasks along the region."""

import numpy as np

from tbank_dask.coverage.geometry import Near
from tbank_dask.numerics.arrays import Floats, Ints, batches
from tbank_dask.numerics.runner import Runner
from tbank_dask.plane.problem import Problem
from tbank_dask.plane.search.neighbours import Neighbours
from tbank_dask.plane.search.slabs import even_bounds, halos
from tbank_dask.records import NOT_MEASURED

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
    groups, windows = _tasks(problem, templates, signals)
    work = [
        (templates[window], window.start, signals[group], sample_rate)
        for group, window in zip(groups, windows, strict=True)
    ]
    found, order = runner.map("coverage", best_matches, problem, work), np.hstack(groups).argsort()
    match, row = (np.concatenate(column)[order] for column in zip(*found, strict=True))
    return match, row


def near_templates(
    problem: Problem, templates: Floats, signals: Floats, count: int, runner: Runner
) -> Near:
    """Each signal's matches with its nearest `count` templates, which may be in any order."""
    rows = templates[:, 0].argsort(kind="stable")
    groups, windows = _tasks(problem, templates[rows], signals)
    work = [
        (templates[rows[window]], rows[window], signals[group], count)
        for group, window in zip(groups, windows, strict=True)
    ]
    return Near.placed(runner.map("matching", near_matches, problem, work), groups)


def _tasks(problem: Problem, templates: Floats, signals: Floats) -> tuple[list[Ints], list[slice]]:
    """The rows of each task's signals, and of the templates that it needs."""
    order = signals[:, 0].argsort(kind="stable")
    tau0 = signals[order, 0]
    bounds = np.union1d(
        even_bounds(tau0, SIGNALS_PER_TASK), even_bounds(templates[:, 0], TEMPLATES_PER_TASK)
    )
    runs = np.split(order, np.searchsorted(tau0, bounds[1:-1]))
    tasks = [
        (run[part], slab.window)
        for slab, run in zip(halos(problem, templates, bounds), runs, strict=True)
        for part in batches(len(run), SIGNALS_PER_TASK)
    ]
    return [group for group, _ in tasks], [window for _, window in tasks]


def best_matches(
    problem: Problem, batch: tuple[Floats, int, Floats, float | None]
) -> tuple[Floats, Ints]:
    templates, first_row, signals, sample_rate = batch
    space = problem.space
    match, row = Neighbours(space, space.waves(templates)).best(space.waves(signals), sample_rate)
    return match, first_row + row


def near_matches(problem: Problem, batch: tuple[Floats, Ints, Floats, int]) -> Near:
    templates, rows, signals, count = batch
    space = problem.space
    neighbours, waves = Neighbours(space, space.waves(templates)), space.waves(signals)
    found = neighbours.nearest(waves, count)[0]
    padding = (0, 0), (0, count - found.shape[1])
    match = np.pad(neighbours.matches(waves, found), padding)
    near = np.pad(rows[found], padding, constant_values=-1)
    return Near.of(near, match, np.full(len(signals), NOT_MEASURED))
