"""The plane's tiles are the slabs of its repair. Its lines are quick, and are all placed."""

from functools import partial

import numpy as np

from tbank_dask.coverage.geometry import Geometry
from tbank_dask.numerics.arrays import Bools, Floats
from tbank_dask.numerics.runner import Runner
from tbank_dask.physics.binaries.chirp_times import chirp_mass_from_tau0, masses_from_points
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.plane import populations
from tbank_dask.plane.placement.lines import Placed
from tbank_dask.plane.problem import Problem
from tbank_dask.plane.repair.closing import Job, repair_slab
from tbank_dask.plane.search.holes import search_slab
from tbank_dask.records import KEPT, LINE, NO_LINE
from tbank_dask.run.planning.tiles import SHARES, Tile, Tried, held_back

# The most that are simply built, and those tried of more. A slab takes under a second, but some
# take several times as long as the rest.
BUILT, TRIED = 12, 12


def tiles(geometry: Geometry, runner: Runner, kept: Binaries | None) -> list[Tile]:
    function, problem, jobs = held_back(geometry, runner, kept, (repair_slab, search_slab))[0]
    if function is search_slab:  # the paper's methods, whose holes are only reported
        jobs = [Job(Placed.of(at, LINE, NO_LINE), low, high, False) for at, low, high in jobs]
    found = []
    for job in jobs:
        if not len(tau0 := job.placed.points[_is_own(job, job.placed), 0]):
            continue
        chirp_masses = np.quantile(chirp_mass_from_tau0(tau0, problem.region.f_low), SHARES)
        found.append(Tile(partial(_trial, problem, job), len(tau0), chirp_masses, 1))
    return found


def _trial(problem: Problem, job: Job, count: int) -> Tried:
    placed = job.placed
    if job.rearrange:
        halo = placed.take(np.flatnonzero(~_is_own(job, placed)))
        for rearrange in True, False:
            own = repair_slab(problem, job._replace(placed=placed, rearrange=rearrange)).placed
            placed = Placed.join([own, halo])
    else:
        search_slab(problem, (placed.points, job.low, job.high))
    region = problem.region
    window = np.clip([job.low, job.high], region.tau0_min, region.tau0_max)
    signals = populations.draw(problem, "chirp_times", count, 0, (window[0], window[1]), None)
    added = placed.points[_is_own(job, placed) & (placed.stage != KEPT)]
    return Tried(*(_binaries(problem, points) for points in (added, placed.points, signals)))


def _is_own(job: Job, placed: Placed) -> Bools:
    return np.asarray((placed.points[:, 0] >= job.low) & (placed.points[:, 0] < job.high))


def _binaries(problem: Problem, points: Floats) -> Binaries:
    return Binaries.of(*masses_from_points(points, problem.region.f_low))
