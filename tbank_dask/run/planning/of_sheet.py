"""The sheet's tiles. Alone, a tile pays for its own sides, which is about what the cuts cost."""

from functools import partial

import numpy as np

from tbank_dask.coverage.geometry import Geometry
from tbank_dask.numerics.runner import Runner
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.run.planning.tiles import Tile, Tried, held_back, quantiles
from tbank_dask.sheet.holes import check
from tbank_dask.sheet.manifold.manifold import Manifold
from tbank_dask.sheet.matching.sorted_bank import members
from tbank_dask.sheet.placement.lattice import lattice
from tbank_dask.sheet.placement.one_tile import Placed, Task, place_tile
from tbank_dask.sheet.placement.size_estimate import Density, density
from tbank_dask.sheet.probes.even import even_probes
from tbank_dask.sheet.probes.faces import Faces
from tbank_dask.sheet.probes.probes import scattered
from tbank_dask.sheet.probes.training import with_surrogate
from tbank_dask.sheet.problem import Problem
from tbank_dask.sheet.tiling import DIRECTIONS

NOTHING = Placed(Binaries.of([], []), np.empty((0, DIRECTIONS)), np.empty(0, int))
BUILT, TRIED = 4, 3  # tiles: the most that are simply built, and those tried of more
TILES_PER_SIZING = 4  # which gives each tile over a hundred points
PROBES_PER_SIGNAL = 5  # most lie on a face of the region, and are passed over


def tiles(geometry: Geometry, runner: Runner, kept: Binaries | None) -> list[Tile]:
    found = []
    for zone in held_back(geometry, runner, kept, [place_tile], NOTHING):
        _, problem, tasks = zone
        parts = runner.map("sizing", density, problem, range(1 + len(tasks) // TILES_PER_SIZING))
        points, turns = Density(*map(np.concatenate, zip(*parts, strict=True))), zone.turns
        own = members([task.sites for task in tasks], points.values)
        for task, rows in zip(tasks, own, strict=True):
            if (expected := points.templates[rows] / len(points.templates)).any():
                chirp_masses = quantiles(points.chirp_mass[rows], expected)
                trial, count = partial(_trial, problem, task), partial(_lattice_size, problem, task)
                size = float(expected.sum())
                found.append(Tile(trial, size, chirp_masses, turns, count, problem.max_mismatch))
    return found


def _lattice_size(problem: Problem, task: Task) -> int:
    """The size estimate can miss a tile's count by a factor of 2, and this by about a tenth."""
    rng = np.random.default_rng(task.number)
    manifold = Manifold(problem.domain, problem.placing, problem.max_mismatch, task.sites)
    manifold = with_surrogate(manifold, rng)
    probes = even_probes(manifold, Faces(manifold), rng)
    return max(len(lattice(manifold, probes)[0]), 1) if len(probes) else 1


def _trial(problem: Problem, task: Task, count: int) -> Tried:
    model = problem.signals.model.name
    added = place_tile(problem, task._replace(covered=task.sites), []).templates.with_model(model)
    present = Binaries.join([task.kept, added])
    if not len(present):
        return Tried(added, added, added)
    search = check.Task(task.number, task.sites, present, added[:0], 0, 1.0, model)
    mended = check.check_tile(problem, search).added
    return Tried(
        Binaries.join([added, mended]),
        Binaries.join([present, mended]),
        _signals(problem, task, count),
    )


def _signals(problem: Problem, task: Task, count: int) -> Binaries:
    domain, rng = problem.domain, np.random.default_rng(task.number)
    manifold = Manifold(domain, problem.signals, problem.max_mismatch, task.sites)
    points = scattered(manifold, rng, PROBES_PER_SIGNAL * count).points
    faces = np.isclose(np.abs(domain.unit_coordinates(points) - 0.5), 0.5).sum(axis=1)
    inner = np.flatnonzero(faces == faces.min(initial=domain.axes))
    return domain.exact_binaries(points[inner[:count]])
