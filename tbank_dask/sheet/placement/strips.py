"""A whole bank: cut the sheet into strips, place every other one, then fill in between them."""

from typing import NamedTuple

import numpy as np

from tbank_dask.arrays import Floats, Ints
from tbank_dask.cluster.runner import Runner
from tbank_dask.coverage.geometry import Timer
from tbank_dask.errors import InputError
from tbank_dask.physics.binaries import Binaries
from tbank_dask.physics.chirp_times import chirp_mass_and_eta
from tbank_dask.sheet.matching.fitting import SortedBank
from tbank_dask.sheet.placement.one_strip import Placed, Task, place_strip
from tbank_dask.sheet.placement.size_estimate import Density, density
from tbank_dask.sheet.problem import Problem

SEEDS_PER_TASK = 600
TEMPLATES_PER_SEED = 30
LARGE = 30_000  # a smaller bank can afford more schedule on its size and its last holes
STRIPS = 4  # of a small bank
STRIP_TEMPLATES = 150, 3000
# In radii along the sheet. Each seam costs about half a column of templates.
SHORTEST = 24.0
COST_BY_MASS = 0.7  # the time that a template takes grows as about this power of its chirp mass
LOOSE_END = 1.0  # of a first strip, which its neighbour covers
REACH = 5.0  # how far past a strip's end a template can matter


class Plan(NamedTuple):
    """Strip i lies between `bounds` i and i + 1, where a radius is `radii` in chirp time."""

    bounds: Floats
    radii: Floats
    counts: Floats
    masses: Floats  # of a binary in each strip
    area: float


def quick_density(problem: Problem) -> Density:
    domain = problem.domain
    longest = np.array(
        [[0, ratio, spin1, spin2] for ratio in (0, 1) for spin1 in (0, 1) for spin2 in (0, 1)],
        float,
    )
    box = np.repeat(np.arange(len(domain.boxes)), len(longest))
    if not domain.inside(box, np.tile(longest, (len(domain.boxes), 1)))[1].any():
        raise InputError(
            f"The region is empty: no binary in it lasts {domain.min_duration:g} s from --f-low. "
            "Lower --min-duration, --f-low or the least mass."
        )
    return density(problem, (0, SEEDS_PER_TASK))


def plan(problem: Problem, first: Density, runner: Runner) -> Plan:
    tasks = int(first.templates.mean() / (TEMPLATES_PER_SEED * SEEDS_PER_TASK))
    more = runner.map("seeds", density, problem, [(1 + n, SEEDS_PER_TASK) for n in range(tasks)])
    seeds = Density(*map(np.concatenate, zip(first, *more, strict=True)))
    order = seeds.time.argsort(kind="stable")
    time, radius = seeds.time[order], seeds.radius[order]
    below = np.cumsum(seeds.templates[order]) / len(order)
    length = np.cumsum(np.diff(time, prepend=time[0]) / radius)
    size = np.clip(below[-1] / STRIPS, *STRIP_TEMPLATES)
    progress = np.zeros(len(time))
    for part in np.array_split(np.arange(1, len(time)), max(len(time) // 50, 1)):
        rise = below[part] - below[part[0] - 1], length[part] - length[part[0] - 1]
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
    return Plan(bounds, radii, counts, seeds.masses[order[middle]], float(seeds.area.mean()))


def place(
    problem: Problem, cut: Plan, kept: SortedBank, runner: Runner, timed: Timer
) -> list[Placed]:
    """The templates that each strip needs beside those `kept`."""
    placed: dict[int, Placed] = {}
    for parity, stage in enumerate(("lines", "seams")):
        with timed(stage):
            tasks = [_task(cut, n, kept, placed) for n in range(parity, len(cut.counts), 2)]
            tasks.sort(key=lambda task: -task.cost)
            found = runner.map(stage, place_strip, problem, tasks)
            placed |= {task.number: each for task, each in zip(tasks, found, strict=True)}
    return [placed[number] for number in sorted(placed)]


def _task(cut: Plan, number: int, kept: SortedBank, placed: dict[int, Placed]) -> Task:
    ends, outward = cut.bounds[number : number + 2], cut.radii[number : number + 2] * [-1, 1]
    watched = ends + outward * (LOOSE_END if number % 2 else -LOOSE_END)
    low, high = watched + REACH * outward
    beside = [placed[other] for other in (number - 1, number + 1) if other in placed]
    fixed = [
        Binaries.from_parameters(each.templates[(each.times > low) & (each.times < high)])
        for each in beside
    ]
    rows: Ints = np.arange(len(kept.templates))
    if not kept.small:
        rows = kept.window(np.array(low), np.array(high), ends, 50)
    expected = float(cut.counts[number])
    # Where mergers fall in the band a radius is long in chirp time, and the sheet thick and bent.
    cost = expected * min(float(cut.radii[number : number + 2].mean() / cut.radii.min()), 3) ** 2
    cost *= float(chirp_mass_and_eta(*cut.masses[number])[0]) ** COST_BY_MASS
    return Task(
        number,
        (float(ends[0]), float(ends[1])),
        (float(watched[0]), float(watched[1])),
        Binaries.join([kept.templates[rows], *fixed]),
        expected,
        bool(cut.counts.sum() < LARGE),
        cost,
    )
