"""The tiles of templates that are chosen from candidates."""

from functools import partial

import numpy as np

from tbank_dask.coverage.geometry import Geometry
from tbank_dask.numerics.runner import Runner
from tbank_dask.physics.binaries.chirp_times import chirp_mass_and_eta
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.run.planning.tiles import SHARES, Tile, Tried, held_back
from tbank_dask.sampled.choice import one_tile
from tbank_dask.sampled.choice.problem import Problem

BUILT, TRIED = 4, 4  # tiles: the most that are simply built, and those tried of more
PROBES = 64  # signals that show a tile's chirp masses


def tiles(geometry: Geometry, runner: Runner, kept: Binaries | None) -> list[Tile]:
    held, found = held_back(geometry, runner, kept, [one_tile.choose])[0], []
    problem, turns, rng = held.shared, held.turns, np.random.default_rng(0)
    for tile in held.batches:
        probes = problem.draw(tile.part, PROBES, rng)
        chirp_masses = np.quantile(chirp_mass_and_eta(probes.mass1, probes.mass2)[0], SHARES)
        found.append(Tile(partial(_trial, problem, tile), tile.templates, chirp_masses, turns))
    return found


def _trial(problem: Problem, tile: one_tile.Tile, count: int) -> Tried:
    added = one_tile.choose(problem, tile, [])
    signals = problem.draw(tile.part, count, np.random.default_rng([*tile.seed, 1]))
    return Tried(added, Binaries.join([tile.kept, added]), signals)
