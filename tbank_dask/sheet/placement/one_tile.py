"""One task of a build: the templates of one tile."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.records import NO_LINE
from tbank_dask.sheet.holes.cover import Cover
from tbank_dask.sheet.holes.search import Search
from tbank_dask.sheet.manifold.linearised import Linearised
from tbank_dask.sheet.manifold.manifold import Manifold
from tbank_dask.sheet.matching.neighbours import least_mismatches
from tbank_dask.sheet.matching.overlap import exact_matches, quick_matches
from tbank_dask.sheet.placement.lattice import lattice
from tbank_dask.sheet.placement.repair import FLOOR, repair
from tbank_dask.sheet.probes.even import even_probes
from tbank_dask.sheet.probes.faces import Faces
from tbank_dask.sheet.probes.probes import Probes
from tbank_dask.sheet.probes.training import with_surrogate
from tbank_dask.sheet.problem import Problem
from tbank_dask.sheet.streams import stream
from tbank_dask.sheet.tiling import DIRECTIONS, Tile
from tbank_dask.sheet.waveforms.generator import Generator

MOSTLY_COVERED = 0.7  # with this share covered by templates given, a lattice does not pay
TAKEN = 0.5  # a site with no more than this scaled mismatch to a given template is left empty
# Of the mismatch. It costs about 3% of the templates, and makes most missed holes harmless.
MARGIN = 0.022
CALIBRATED, MOST_NODE_ERROR = 100, 0.1  # pairs of binaries; and of the mismatch


class Task(NamedTuple):
    """Cover `covered`, with a lattice over `sites` and so many `rounds` of annealing.

    The `kept` templates are there already, and those in the `halo` of the tasks that it `needs`.
    """

    number: int
    sites: Tile
    covered: Tile
    halo: Tile
    kept: Binaries
    rounds: int
    cost: float
    needs: tuple[int, ...]


class Placed(NamedTuple):
    """Templates, with each one's coefficients and its row of the lattice, if any."""

    templates: Binaries
    values: Floats
    lines: Ints


def place_tile(problem: Problem, task: Task, earlier: list[Placed]) -> Placed:
    rng, fine = stream("placement", task.number), problem.fine(problem.placing)
    manifold = Manifold(problem.domain, problem.placing, problem.max_mismatch, task.covered)
    manifold = with_surrogate(manifold, rng)
    faces = Faces(manifold)
    if not len(probes := even_probes(manifold, faces, rng)):
        return Placed(Binaries.of([], []), np.empty((0, DIRECTIONS)), np.empty(0, int))
    given = Binaries.join([task.kept, *(e.templates[task.halo.holds(e.values)] for e in earlier)])
    fixed = manifold.fixed(manifold.generator.waveforms(given))
    start, lines = _first_templates(replace(manifold, tile=task.sites), probes, fixed)
    manifold.confine_to_tile(start)
    cover = Cover(manifold, fixed + start, rng, FLOOR)
    target = 1 - MARGIN - _node_error(manifold, fine, probes, rng)
    repair(cover, Search(cover, faces, probes), target, task.rounds)
    rows = len(fixed) + np.flatnonzero(cover.alive[len(fixed) :])
    lines = np.append(lines, np.full(len(cover.alive), NO_LINE))[rows - len(fixed)]
    values = manifold.generator.located(cover.templates.waveforms, rows).values
    return Placed(fine.with_starts(manifold.binaries(cover.templates, rows)), values, lines)


def _first_templates(
    manifold: Manifold, probes: Probes, fixed: Linearised
) -> tuple[Linearised, Ints]:
    """The lattice, less its sites that are covered already; one template at least in all."""
    sample = probes[np.arange(0, len(probes), 1 + len(probes) // 1000)]
    if (least_mismatches(manifold, sample.waveforms, fixed.waveforms) < 1).mean() > MOSTLY_COVERED:
        return fixed[:0], np.empty(0, int)
    templates, lines = lattice(manifold, probes)
    needed = np.flatnonzero(
        least_mismatches(manifold, templates.waveforms, fixed.waveforms) > TAKEN
    )
    if len(needed) + len(fixed):
        return templates[needed], lines[needed]
    return manifold.linearise(probes.points[:1]), np.full(1, NO_LINE)


def _node_error(
    manifold: Manifold, fine: Generator, probes: Probes, rng: np.random.Generator
) -> float:
    """The most by which the coarse nodes underrate a scaled mismatch, a radius from a binary."""
    domain, rows = manifold.domain, np.arange(CALIBRATED)[:, None]
    moving = manifold.linearise(probes.points[rng.integers(len(probes), size=CALIBRATED)])
    first, steps = manifold.binaries(moving), rng.normal(size=(CALIBRATED, moving.axes))
    moving.shift(steps / np.linalg.norm(steps, axis=1, keepdims=True))
    second = domain.binaries(domain.nearest_inside(moving.points())[0])
    coarse, exact = (
        match(g.waveforms(first), g.waveforms(second), rows, g.nodes.workspace(sampled=False))
        for g, match in ((manifold.generator, quick_matches), (fine, exact_matches))
    )
    error = (coarse - exact) / np.maximum(1 - exact, manifold.max_mismatch)
    return min(float(error.max(initial=0)), MOST_NODE_ERROR)
