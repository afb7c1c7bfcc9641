"""The deepest holes of a whole bank, tile by tile; and in a build, templates that close them."""

from typing import NamedTuple

import numpy as np

from tbank_dask.coverage.geometry import Found
from tbank_dask.numerics.runner import Runner
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.records import Sample
from tbank_dask.sheet.holes.candidates import VACANT
from tbank_dask.sheet.holes.cover import Cover
from tbank_dask.sheet.holes.search import TRIED, Search
from tbank_dask.sheet.manifold.manifold import Manifold
from tbank_dask.sheet.matching.fitting import best_matches
from tbank_dask.sheet.matching.sorted_bank import REACH, SortedBank, located, members
from tbank_dask.sheet.matching.template_waveforms import TemplateWaveforms
from tbank_dask.sheet.probes.even import even_probes
from tbank_dask.sheet.probes.faces import Faces
from tbank_dask.sheet.probes.probes import Probes
from tbank_dask.sheet.probes.training import with_surrogate
from tbank_dask.sheet.problem import Problem
from tbank_dask.sheet.streams import stream
from tbank_dask.sheet.tiling import Tile

TEMPLATES_PER_TASK = 3000
OVERLAP = 0.5  # radii past its sides that a tile is searched, since candidates are lost at a side
STARTS = 400  # of the lowest signals in a tile
# Lines must peak over this share of so many probes. So the search suits a bank of any depth.
PASSED_OVER, SAMPLED = 0.95, 3000
FOLLOWED = 100, 1500  # the least and the most candidates of a tile that are matched exactly
# Each time they are regenerated, and ascend again: the error that may be left in a scaled mismatch.
CLIMBS = 0.03, *[0.002] * 7
MENDED_OVER = 0.99  # a hole that the placement missed by this much points to deeper ones
SAME_HOLE = 0.9  # radii; one new template would close nearer ones
MOST_SEARCHES = 12  # of a tile in one task. The build goes on from what these leave


class Task(NamedTuple):
    """Search `tile`, also from `starts`. With a `model` for new templates, close its holes."""

    number: int
    tile: Tile
    templates: Binaries
    starts: Binaries
    seed: int
    effort: float
    model: str | None


def check_tiles(
    problem: Problem,
    bank: SortedBank,
    lows: Binaries,
    runner: Runner,
    *,
    seed: int,
    effort: float = 1,
    model: str | None = None,
    everywhere: bool = True,
) -> Found:
    """`lows` are signals of the problem's region, worst first.

    Unless `everywhere`, only their tiles are searched. `model` is as in a `Task`, and empty if new
    templates name none.
    """
    tiles, work = bank.tiles(TEMPLATES_PER_TASK), []
    own = members(tiles, located(problem, lows, runner, signals=True).values)
    for number, (tile, rows) in enumerate(zip(tiles, own, strict=True)):
        if everywhere or len(rows):
            radians = bank.radians(tile)
            templates = bank.templates[bank.window(tile.grown(REACH * radians), tile, 100)]
            searched = tile.grown(OVERLAP * np.sqrt(2 * problem.max_mismatch) * radians)
            starts = lows[np.sort(rows)[:STARTS]]
            work.append(Task(number, searched, templates, starts, seed, effort, model))
    return Found.join(runner.map("holes", check_tile, problem, work))


def check_tile(problem: Problem, task: Task) -> Found:
    """Search with fresh random numbers, mend what that finds, and so on until it finds nothing.

    A build searches at least twice, since one search misses about a tenth of what placing leaves.
    """
    rng = stream("search for holes" if task.model is None else "mending", task.number, task.seed)
    manifold = Manifold(problem.domain, problem.signals, problem.max_mismatch, task.tile)
    manifold = with_surrogate(manifold, rng)
    faces, added = Faces(manifold), task.starts[:0]
    starts = Probes.at(manifold, manifold.domain.points_of(task.starts))
    if not len(probes := even_probes(manifold, faces, rng) + starts[:1]):
        return Found.join([])
    made = TemplateWaveforms.of(problem, task.templates)
    cover = Cover(manifold, manifold.fixed(made.coarse), rng, floor=-1)
    search, every = Search(cover, faces, probes), np.arange(len(probes))
    starts += probes[search.mismatches(every).argsort()[-1:]]
    cover.start_at_probes(starts, *cover.graph.cells(starts.waveforms, TRIED))
    for repeats in range(MOST_SEARCHES):
        sample = search.mismatches(rng.permutation(every)[:SAMPLED])
        peaks, height = search.run(task.effort, float(np.quantile(sample, PASSED_OVER)))
        # An ascent can lose its hole, so the highest peaks are matched as they are, too.
        highest = manifold.domain.exact_binaries(peaks[height.argsort()[-FOLLOWED[0] :]])
        holes = Binaries.join([_deepest(cover), highest, task.starts])
        match = best_matches(problem, (made.templates, holes), made)[0]
        waveforms, worst = problem.signals.waveforms(holes), match.argsort(kind="stable")
        order = cover.graph.apart(worst, waveforms, cover.graph.cells(waveforms)[0], SAME_HOLE)
        found = Sample.matched(holes, match)[order]
        holes = found[1 - found.match > MENDED_OVER * problem.max_mismatch].binaries
        if task.model is None or (repeats and not len(holes)):
            break
        if len(holes):
            sites = problem.fine(problem.templates).with_starts(holes.with_model(task.model))
            cover.add_templates(manifold.fixed(problem.templates.waveforms(sites)))
            added = Binaries.join([added, sites])
            made = TemplateWaveforms(problem, Binaries.join([task.templates, added]))
    return Found(added, found[: FOLLOWED[0]])


def _deepest(cover: Cover) -> Binaries:
    """The highest candidates, at their very tops.

    All that seem to be holes are among them, since a cover may miss a candidate's nearest template.
    """
    for tolerance in CLIMBS:
        count = int(np.clip(len(cover.worse_than(MENDED_OVER)), *FOLLOWED))
        followed = cover.mismatch[cover.worse_than(VACANT)[:count]]
        cover.confirm(followed.min(initial=np.inf), tolerance, rounds=1)
    return cover.manifold.binaries(cover.worst_holes(count))
