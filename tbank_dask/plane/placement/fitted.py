"""The fitted method: each line takes the rows and the spacing that cover its width most cheaply."""

from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints, batches, hermite, running_total
from tbank_dask.numerics.runner import Runner
from tbank_dask.plane.mesh.interpolation import Mesh
from tbank_dask.plane.mesh.seeds import DIRECTIONS
from tbank_dask.plane.placement.crossing import LEVELS, cross
from tbank_dask.plane.placement.lines import Placed, place_lines, starting_borders
from tbank_dask.plane.placement.rows import Rows
from tbank_dask.plane.problem import Border, Problem
from tbank_dask.records import LINE

# Contours are shrunk by this much, about the error of the mesh. Without slack a lattice leaves long
# runs of shallow holes that no move can close.
SHRINK = 0.999
MOST_DRIFT = 5e-4  # of a spacing, from one line to the next
MOST_STRETCH = 0.2  # a radius; past it the space is folding, and the repair takes over
NO_GAIN = 1e-9  # radii; the height of a line across a region of no width
TEMPLATES_PER_TASK = 10_000
CHANGE_COST = 0.7  # templates a row that the repair spends where the number of rows changes


class Run(NamedTuple):
    """Neighbouring lines with the same number of rows, given at stations along the border.

    `tally` is the number of lines up to each station; `slopes` (stations - 1, 2) is how fast the
    share of a stretch grows with the share of its lines, at its two ends. `tracks` (stations, rows,
    2) holds each row's log points and `offsets` (2, rows) its shift in lines and that shift's
    drift. The run's lines are numbered from `first`.
    """

    tally: Floats
    slopes: Floats
    tracks: Floats
    offsets: Floats
    first: int

    @property
    def lines(self) -> int:
        return round(self.tally[-1])


def place(problem: Problem, mesh: Mesh, runner: Runner) -> Placed:
    runs: list[Run] = []
    for border in starting_borders(problem.border):
        runs.extend(first_stage(problem, mesh, border, sum(run.lines for run in runs)))
    pieces = [
        (run, part)
        for run in runs
        for part in batches(run.lines, max(TEMPLATES_PER_TASK // run.offsets.shape[1], 1))
    ]
    sizes = [(part.stop - part.start) * run.offsets.shape[1] for run, part in pieces]
    task = np.cumsum(sizes) // TEMPLATES_PER_TASK
    work = [[pieces[i] for i in group] for _, group in groupby(range(len(task)), task.__getitem__)]
    return place_lines(problem, place_batch, work, [], runner)


def first_stage(problem: Problem, mesh: Mesh, border: Border, first: int) -> Iterator[Run]:
    """Walk a starting border and fix the anchor, rows and spacing of every line from it."""
    crossings = cross(problem, border.points)
    log_points = crossings.log_points
    points = np.exp(log_points).reshape(-1, 2)
    frame, shape = problem.frames(points), (len(log_points), LEVELS, -1)
    motion = np.gradient(log_points, border.position, axis=0).reshape(-1, 2) * points
    rise = log_points[:, 1:2, 1] - log_points[:, :1, 1]
    across = frame.across.reshape(-1, LEVELS)
    gain = across * points[:, 1].reshape(-1, LEVELS) * rise
    contours = SHRINK * np.exp(mesh(points)).reshape(shape)[..., None] * DIRECTIONS
    # A chart's y keeps the scale of its centre; rows are stacked in a height that does not.
    stretch = np.clip(
        np.gradient(np.log(across), axis=1) / (gain + NO_GAIN), -MOST_STRETCH, MOST_STRETCH
    )
    contours[..., 1] *= 1 + stretch[..., None] * contours[..., 1] / 2
    fit = Rows(
        contours,
        frame.to_plane(motion).reshape(shape),
        gain,
    )
    density = fit.densities()
    lines = (density[1:] + density[:-1]) / 2 * np.diff(border.position)[:, None]
    choice = cheapest_rows(lines)
    bounds = [0, *(np.flatnonzero(np.diff(choice)) + 1).tolist(), len(choice)]
    for start, stop in pairwise(bounds):
        column, stations = int(choice[start]), slice(start, stop + 1)
        level, offsets = fit.layout(column + 1, density[stations, column], stations)
        count = running_total(lines[start:stop, column])
        ends = np.column_stack([density[start:stop, column], density[start + 1 : stop + 1, column]])
        run = Run(
            count * np.ceil(count[-1]) / count[-1],
            np.minimum(ends.mean(axis=1, keepdims=True) / ends, 3),
            crossings.part(stations).at(level),
            _steady(offsets, count),
            first,
        )
        first += run.lines
        yield run


def cheapest_rows(lines: Floats) -> Ints:
    """The column of `lines` (stretches, rows) to use in each stretch, by dynamic programming."""
    rows = np.arange(1, lines.shape[1] + 1)
    total = np.zeros(len(rows))
    came_from = np.empty(lines.shape, dtype=int)
    for stretch, templates in enumerate(lines * rows):
        best = total.argmin()
        changed = total[best] + CHANGE_COST * rows
        came_from[stretch] = np.where(changed < total, best, rows - 1)
        total = np.minimum(changed, total) + templates
    choice = np.empty(len(lines), dtype=int)
    column = total.argmin()
    for stretch in reversed(range(len(lines))):
        choice[stretch], column = column, came_from[stretch, column]
    return choice


def _steady(offsets: Floats, count: Floats) -> Floats:
    """Each row's offset at the middle of a run, between 0 and 1, and its drift a line: (2, rows).

    An offset that follows the ideal one stretches its row, which costs match at first order. One
    that is a little off costs it only at second order. So offsets are straight, and drift slowly.
    """
    weight = np.sqrt(np.gradient(count))
    drift, middle = np.polyfit(count - count[-1] / 2, offsets, 1, w=weight)
    drift *= MOST_DRIFT / max(np.abs(drift).max(), MOST_DRIFT)
    return np.array([(middle + (0.5 if len(middle) == 1 else 0.25)) % 1, drift])


def place_batch(problem: Problem, pieces: list[tuple[Run, slice]]) -> Placed:
    return Placed.join([_place_run(problem, run, part) for run, part in pieces])


def _place_run(problem: Problem, run: Run, part: slice) -> Placed:
    line = np.arange(part.start, part.stop)
    offsets = run.offsets[0] + np.outer(line - run.lines / 2, run.offsets[1])
    count = np.clip(line[:, None] + offsets, 0, run.tally[-1])
    stretch = np.clip(np.searchsorted(run.tally, count) - 1, 0, len(run.slopes) - 1)
    share = (count - run.tally[stretch]) / np.diff(run.tally)[stretch]
    share = hermite(share, np.array(0.0), np.array(1.0), *np.moveaxis(run.slopes[stretch], -1, 0))
    row = np.arange(offsets.shape[1])
    start, end = run.tracks[stretch, row], run.tracks[stretch + 1, row]
    points = np.exp(start + share[..., None] * (end - start)).reshape(-1, 2)
    return Placed.of(problem.pull_inside(points), LINE, np.repeat(run.first + line, len(row)))
