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
from tbank_dask.sheet.placement.fine_check import FineCheck
from tbank_dask.sheet.placement.lattice import lattice
from tbank_dask.sheet.placement.repair import FAST, THOROUGH, repair
from tbank_dask.sheet.placement.sparse_nodes import thinned
from tbank_dask.sheet.placement.survey import survey
from tbank_dask.sheet.problem import Problem
from tbank_dask.sheet.waveforms.generator import Waveforms
from tbank_dask.sheet.waveforms.manifold import Linearised, Manifold, Strip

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
    manifold = Manifold(problem.domain, problem.templates, problem.limit, task.watched)
    rng = np.random.default_rng(task.number)
    manifold, error = (
        (manifold, 0.0) if task.thorough else thinned(manifold, problem.sparse_nodes, rng)
    )
    cloud = survey(manifold, rng, task.expected)
    if not len(cloud):
        return Placed(
            np.empty((0, 4)), np.empty(0), np.empty(0, int), np.empty((0, 4)), np.empty(0)
        )
    fixed = Linearised.fixed(manifold.source.waves_of(task.fixed))
    start, lines = _first_templates(replace(manifold, strip=task.sites), cloud, fixed.waveforms)
    manifold.wall_in(start)
    cover = Cover(manifold, fixed + start, rng)
    check = FineCheck(cover, problem.fine(problem.templates), task.fixed, error)
    holes, matches = repair(cover, cloud, check, THOROUGH if task.thorough else FAST)
    rows = len(fixed) + np.flatnonzero(cover.alive[len(fixed) :])
    lines = np.append(lines, np.full(len(cover.alive), NO_LINE))[rows - len(fixed)]
    times = manifold.source.chirp_times(cover.templates.waveforms, rows)[:, 0]
    return Placed(manifold.parameters(cover.templates, rows), times, lines, holes, matches)


def _first_templates(
    manifold: Manifold, cloud: Probes, fixed: Waveforms
) -> tuple[Linearised, Ints]:
    """The lattice, less its sites that are covered already; one template at least in all."""
    sample = cloud[np.arange(0, len(cloud), 1 + len(cloud) // 1000)]
    if (_depths(manifold, sample.waveforms, fixed) < 1).mean() > MOSTLY_COVERED:
        return Linearised.fixed(fixed[:0]), np.empty(0, int)
    templates, lines = lattice(manifold, cloud)
    needed = np.flatnonzero(_depths(manifold, templates.waveforms, fixed) > 0.5)
    if len(needed) + len(fixed):
        return templates[needed], lines[needed]
    return manifold.movers(cloud.box[:1], cloud.coordinates[:1]), np.full(1, NO_LINE)


def _depths(manifold: Manifold, waveforms: Waveforms, templates: Waveforms) -> Floats:
    nodes = manifold.source.nodes
    match = quick_matches(
        waveforms,
        templates,
        nearest(nodes, waveforms, templates, 4),
        nodes.grid,
        work_for(waveforms),
    )
    return (1 - match.max(axis=1)) / manifold.limit
