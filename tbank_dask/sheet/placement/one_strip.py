"""One task of a build: the templates of one strip."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tbank_dask.arrays import Floats, Ints
from tbank_dask.physics.binaries import Binaries
from tbank_dask.records import NO_LINE
from tbank_dask.sheet.holes.cover import Cover
from tbank_dask.sheet.holes.probes import Probes
from tbank_dask.sheet.matching.chart import nearest
from tbank_dask.sheet.matching.overlap import quick_matches, work_for
from tbank_dask.sheet.placement.fine_check import Audit
from tbank_dask.sheet.placement.lattice import lattice
from tbank_dask.sheet.placement.repair import BRISK, THOROUGH, relax
from tbank_dask.sheet.placement.sparse_nodes import thinned
from tbank_dask.sheet.placement.survey import survey
from tbank_dask.sheet.problem import Problem
from tbank_dask.sheet.waveforms.generator import Waves
from tbank_dask.sheet.waveforms.manifold import Movers, Strip, Terrain

MOSTLY_COVERED = 0.7  # with this share covered by templates given, a lattice does not pay


class Task(NamedTuple):
    """Cover `watched`, with a lattice over `sites`. The `fixed` templates are there already."""

    number: int
    sites: Strip
    watched: Strip
    fixed: Binaries
    expected: float  # templates
    thorough: bool
    cost: float


class Placed(NamedTuple):
    """Rows of `PARAMETERS`, with each one's effective chirp time and row of the lattice, if any."""

    templates: Floats
    times: Floats
    lines: Ints
    holes: Floats
    matches: Floats  # of the holes


def place_strip(problem: Problem, task: Task) -> Placed:
    terrain = Terrain(problem.domain, problem.templates, problem.limit, task.watched)
    rng = np.random.default_rng(task.number)
    terrain, error = (
        (terrain, 0.0) if task.thorough else thinned(terrain, problem.sparse_nodes, rng)
    )
    cloud = survey(terrain, rng, task.expected)
    if not len(cloud):
        return Placed(
            np.empty((0, 4)), np.empty(0), np.empty(0, int), np.empty((0, 4)), np.empty(0)
        )
    fixed = Movers.fixed(terrain.source.waves_of(task.fixed))
    start, lines = _first_templates(replace(terrain, strip=task.sites), cloud, fixed.waves)
    terrain.wall_in(start)
    cover = Cover(terrain, fixed + start, rng)
    audit = Audit(cover, problem.fine(problem.templates), task.fixed, error)
    holes, matches = relax(cover, cloud, audit, THOROUGH if task.thorough else BRISK)
    rows = len(fixed) + np.flatnonzero(cover.alive[len(fixed) :])
    lines = np.append(lines, np.full(len(cover.alive), NO_LINE))[rows - len(fixed)]
    times = terrain.source.chirp_times(cover.templates.waves, rows)[:, 0]
    return Placed(terrain.parameters(cover.templates, rows), times, lines, holes, matches)


def _first_templates(terrain: Terrain, cloud: Probes, fixed: Waves) -> tuple[Movers, Ints]:
    """The lattice, less its sites that are covered already; one template at least in all."""
    sample = cloud[np.arange(0, len(cloud), 1 + len(cloud) // 1000)]
    if (_depths(terrain, sample.waves, fixed) < 1).mean() > MOSTLY_COVERED:
        return Movers.fixed(fixed[:0]), np.empty(0, int)
    templates, lines = lattice(terrain, cloud)
    needed = np.flatnonzero(_depths(terrain, templates.waves, fixed) > 0.5)
    if len(needed) + len(fixed):
        return templates[needed], lines[needed]
    return terrain.movers(cloud.box[:1], cloud.spots[:1]), np.full(1, NO_LINE)


def _depths(terrain: Terrain, waves: Waves, templates: Waves) -> Floats:
    nodes = terrain.source.nodes
    match = quick_matches(
        waves, templates, nearest(nodes, waves, templates, 4), nodes.grid, work_for(waves)
    )
    return (1 - match.max(axis=1)) / terrain.limit
