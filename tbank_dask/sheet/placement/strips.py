"""A whole bank: cut the sheet into strips, place every other one, then fill in between them."""

from typing import NamedTuple

import numpy as np

from tbank_dask.arrays import Floats, Ints
from tbank_dask.cluster.runner import Runner
from tbank_dask.coverage.geometry import Timer
from tbank_dask.physics.binaries import Binaries
from tbank_dask.physics.parameters import SPINS
from tbank_dask.sheet.matching.sorted_bank import SortedBank
from tbank_dask.sheet.placement.one_strip import Placed, Task, place_strip
from tbank_dask.sheet.placement.size_estimate import POINTS_PER_TASK, Density, density
from tbank_dask.sheet.problem import Problem

TEMPLATES_PER_POINT = 30  # of the size estimate
LARGE = 30_000  # a smaller bank can afford more effort on its size and its last holes
LARGE_WITH_FURTHER_AXES = 100_000  # where that effort saves more
STRIPS = 4  # of a small bank
STRIP_TEMPLATES = 150, 3000
COST_BY_MASS = 0.7  # the time that a template takes grows as about this power of its chirp mass
# In radii along the sheet.
SHORTEST = 24.0  # since each seam costs about half a column of templates
LOOSE_END = 1.0  # of a first strip, which its neighbour covers
HALO = 5.0  # how far past a strip's end a template can matter


class Cut(NamedTuple):
    """Strip i lies between `bounds` i and i + 1, where a radius is `radii` in chirp time."""

    bounds: Floats
    radii: Floats
    counts: Floats
    chirp_masses: Floats  # of a binary in each strip
    area: float


def cut_into_strips(problem: Problem, first: Density, runner: Runner) -> Cut:
    tasks = int(first.templates.mean() / (TEMPLATES_PER_POINT * POINTS_PER_TASK))
    more = runner.map("seeds", density, problem, range(1, 1 + tasks))
    points = Density(*map(np.concatenate, zip(first, *more, strict=True)))
    order = points.time.argsort(kind="stable")
    time, radius = points.time[order], points.radius[order]
    below, cubes = (np.cumsum(v[order]) / len(order) for v in (points.templates, points.cubes))
    length = np.cumsum(np.diff(time, prepend=time[0]) / radius)
    size = np.clip(cubes[-1] / STRIPS, *STRIP_TEMPLATES)
    progress = np.zeros(len(time))  # in strips: by count or by length, whichever gives fewer
    for part in np.array_split(np.arange(1, len(time)), max(len(time) // 50, 1)):
        rise = cubes[part] - cubes[part[0] - 1], length[part] - length[part[0] - 1]
        steps = min(rise[0] / size, rise[1] / SHORTEST, key=lambda each: each[-1])
        progress[part] = progress[part[0] - 1] + steps
    count = max(2 * round(progress[-1] / 2), 1)
    marks = np.linspace(0, progress[-1], count + 1)
    bounds = np.interp(marks, progress, time)
    counts = np.diff(np.concatenate([[0], np.interp(bounds[1:-1], time, below), below[-1:]]))
    middle = np.searchsorted(progress, (marks[1:] + marks[:-1]) / 2)
    near = np.searchsorted(time, bounds)[:, None] + np.arange(-5, 6)
    radii = np.median(radius[np.clip(near, 0, len(time) - 1)], axis=1)
    bounds[[0, -1]] = -np.inf, np.inf
    return Cut(bounds, radii, counts, points.chirp_mass[order[middle]], float(points.area.mean()))


def place_strips(
    problem: Problem, cut: Cut, kept: SortedBank, runner: Runner, timed: Timer
) -> list[Placed]:
    """The templates that each strip needs beside those `kept`."""
    placed: dict[int, Placed] = {}
    large = LARGE_WITH_FURTHER_AXES if len(problem.domain.further) > len(SPINS) else LARGE
    thorough = bool(cut.counts.sum() < large)
    for parity, stage in enumerate(("lines", "seams")):
        with timed(stage):
            tasks = [
                _task(cut, n, kept, placed, thorough) for n in range(parity, len(cut.counts), 2)
            ]
            tasks.sort(key=lambda task: -task.cost)
            found = runner.map(stage, place_strip, problem, tasks)
            placed |= {task.number: each for task, each in zip(tasks, found, strict=True)}
    return [placed[number] for number in sorted(placed)]


def _task(
    cut: Cut, number: int, kept: SortedBank, placed: dict[int, Placed], thorough: bool
) -> Task:
    ends, outward = cut.bounds[number : number + 2], cut.radii[number : number + 2] * [-1, 1]
    covered = ends + outward * (LOOSE_END if number % 2 else -LOOSE_END)
    low, high = covered + HALO * outward
    beside = [placed[other] for other in (number - 1, number + 1) if other in placed]
    fixed = [each.templates[(each.times > low) & (each.times < high)] for each in beside]
    rows: Ints = np.arange(len(kept.templates))
    if not kept.small:
        rows = kept.window(np.array(low), np.array(high), ends, 50)
    expected = float(cut.counts[number])
    # Where mergers fall in the band a radius is long in chirp time, and the sheet thick and bent.
    cost = expected * min(float(cut.radii[number : number + 2].mean() / cut.radii.min()), 3) ** 2
    return Task(
        number=number,
        sites=(float(ends[0]), float(ends[1])),
        covered=(float(covered[0]), float(covered[1])),
        fixed=Binaries.join([kept.templates[rows], *fixed]),
        expected=expected,
        thorough=thorough,
        cost=cost * float(cut.chirp_masses[number]) ** COST_BY_MASS,
    )
