"""One task of a build: the templates of one tile."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tbank_dask.arrays import Floats, Ints
from tbank_dask.physics.binaries import Binaries
from tbank_dask.records import NO_LINE
from tbank_dask.sheet.holes.cover import Cover
from tbank_dask.sheet.holes.faces import on_faces
from tbank_dask.sheet.holes.probes import Probes
from tbank_dask.sheet.holes.training import with_surrogate
from tbank_dask.sheet.matching.neighbours import least_mismatches
from tbank_dask.sheet.placement.fine_check import FineCheck
from tbank_dask.sheet.placement.gaps import with_gaps_filled
from tbank_dask.sheet.placement.lattice import lattice
from tbank_dask.sheet.placement.repair import repair
from tbank_dask.sheet.placement.schedule import FAST, schedule_for
from tbank_dask.sheet.placement.sparse_nodes import thinned
from tbank_dask.sheet.placement.survey import survey
from tbank_dask.sheet.problem import Problem
from tbank_dask.sheet.streams import stream
from tbank_dask.sheet.tiling import DIRECTIONS, Tile
from tbank_dask.sheet.waveforms.linearised import Linearised
from tbank_dask.sheet.waveforms.manifold import Manifold

MOSTLY_COVERED = 0.7  # with this share covered by templates given, a lattice does not pay
TAKEN = 0.5  # a site with no more than this scaled mismatch to a given template is left empty


class Task(NamedTuple):
    """Cover `covered`, with a lattice over `sites`.

    The `kept` templates are there already, and those in the `halo` of the tasks that it `needs`.
    """

    number: int
    sites: Tile
    covered: Tile
    halo: Tile
    kept: Binaries
    expected: float  # templates
    thorough: bool
    cost: float
    needs: tuple[int, ...]


class Placed(NamedTuple):
    """Templates, with each one's coefficients and its row of the lattice, if any."""

    templates: Binaries
    values: Floats
    lines: Ints
    holes: Binaries
    matches: Floats  # of the holes

    def with_model(self, name: str) -> "Placed":
        return self._replace(templates=self.templates.with_model(name))


def place_tile(problem: Problem, task: Task, earlier: list[Placed]) -> Placed:
    manifold = Manifold(problem.domain, problem.placing, problem.max_mismatch, task.covered)
    rng, error = stream("placement", task.number), 0.0
    if task.thorough:
        manifold = with_surrogate(manifold, rng)
    else:
        manifold, error = thinned(manifold, problem.sparse_nodes, rng)
    probes = survey(manifold, rng, task.expected)
    if not len(probes) and not task.thorough:
        probes = on_faces(manifold, rng)
    if not len(probes):
        nothing = Binaries.of([], [])
        return Placed(nothing, np.empty((0, DIRECTIONS)), np.empty(0, int), nothing, np.empty(0))
    if not task.thorough:  # its scans are too few to make up for a gap
        probes = with_gaps_filled(manifold, probes, rng)
    given = Binaries.join([task.kept, *(e.templates[task.halo.holds(e.values)] for e in earlier)])
    fixed = manifold.fixed(manifold.generator.waveforms(given))
    start, lines = _first_templates(replace(manifold, tile=task.sites), probes, fixed)
    manifold.confine_to_tile(start)
    cover, schedule = Cover(manifold, fixed + start, rng, floor=0.0), FAST
    if task.thorough:
        schedule = schedule_for(manifold.domain, len(np.unique(lines)), cover.graph.crowding)
    if schedule.screened:
        cover.graph.fit_screen()
    cover.take_back_over(schedule.taken_back_over)
    cover.raise_floor(schedule.floor)
    check = FineCheck(cover, problem.fine(problem.placing), given, error)
    repair(cover, probes, check, schedule)
    rows = len(fixed) + np.flatnonzero(cover.alive[len(fixed) :])
    lines = np.append(lines, np.full(len(cover.alive), NO_LINE))[rows - len(fixed)]
    values = manifold.generator.located(cover.templates.waveforms, rows).values
    templates = check.fine.with_starts(manifold.binaries(cover.templates, rows))
    return Placed(templates, values, lines, *check.deepest(probes, schedule.reported))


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
