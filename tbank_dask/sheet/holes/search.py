"""The deepest holes of anyone's bank: ascents from random probes and from low signals."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tbank_dask.cluster.runner import Runner
from tbank_dask.physics.binaries import Binaries
from tbank_dask.records import Sample
from tbank_dask.sheet.holes.candidates import VACANT
from tbank_dask.sheet.holes.cover import Cover
from tbank_dask.sheet.holes.edges import edge_lines
from tbank_dask.sheet.holes.faces import face_bands, face_lines
from tbank_dask.sheet.holes.probes import Probes, on_edges, scattered
from tbank_dask.sheet.holes.scan import LENGTHS, line_length, lines_through, peaks
from tbank_dask.sheet.holes.training import with_surrogate
from tbank_dask.sheet.matching.fitting import best_matches
from tbank_dask.sheet.matching.sorted_bank import SortedBank, located, members
from tbank_dask.sheet.matching.template_waveforms import TemplateWaveforms
from tbank_dask.sheet.problem import Problem
from tbank_dask.sheet.streams import stream
from tbank_dask.sheet.tiling import WHOLE, Tile
from tbank_dask.sheet.waveforms.manifold import Manifold

SEARCHED_PER_TASK = 3000  # templates
UNSPLIT = 500  # a larger bank is searched in two halves at least
PROBES_PER_TEMPLATE, LEAST_EFFORT = (2, 12), 3000  # under the least, a task saves little time
PROBES_PER_SIGNAL = 4  # between those, so that --signals sets the cost of a large bank's search
STARTS_PER_TASK = 400
FOLLOWED = 300  # candidates of a small bank, or of a task, that are followed to the very top
DENSE_PROBES, DENSE_FOLLOWED = 4, 2  # times as many; most of a plain search's cost is fixed
FOLLOWED_SHARE = 0.4  # of the probes, the worst
SAME_HOLE = 0.6  # radii
SCANNED = 0.5  # radii of random lines, for each probe
SCANNED_ON_FACES = 2.0  # the same, at most, of a large bank's even lines over the region's faces
PEAKS_OVER = 0.9  # of the mismatch that a tenth of the candidates pass
KEPT = 400  # of the candidates that are no holes
SEARCH_ROUNDS = 5
SURE = 0.002  # of a scaled mismatch
GUIDING = 0.03  # radii; where a surrogate errs by more, a guided search has the model's waveforms


class Search(NamedTuple):
    tile: Tile
    templates: Binaries
    starts: Binaries
    probes: int
    followed: int
    number: int
    guided: bool
    on_faces: bool


def hole_candidates(
    problem: Problem,
    bank: SortedBank,
    lows: Binaries,
    zones: int,
    runner: Runner,
    *,
    guided: bool,
    dense: bool,
) -> Binaries:
    """`lows` are signals of the problem's region, worst first. Their number sets the effort.

    The region is one of so many `zones`, which share a small bank's candidates. If `guided`, a
    surrogate leads the way to a large bank's candidates. The model's own waveforms confirm them.
    If `dense`, a large bank gets more probes and lines, and more candidates are followed.
    """
    count = len(bank.templates)
    least, most = (each * count for each in PROBES_PER_TEMPLATE)
    effort = max(min(most, PROBES_PER_SIGNAL * len(lows)), least, LEAST_EFFORT)
    tiles = bank.tiles(-(-count // min(SEARCHED_PER_TASK, max(-(-count // 2), UNSPLIT))))
    starts = lows[: STARTS_PER_TASK * (1 if bank.small else len(tiles))]
    followed = max(FOLLOWED // (len(tiles) * zones), FOLLOWED // 4) if bank.small else FOLLOWED
    if dense and not bank.small:
        effort, followed = DENSE_PROBES * effort, DENSE_FOLLOWED * followed
    if len(tiles) == 1:
        work = [Search(WHOLE, bank.templates, starts, effort, followed, 0, False, False)]
    else:
        own, work = members(tiles, located(problem, starts, runner, signals=True).values), []
        for number, tile in enumerate(tiles):
            templates = bank.templates[bank.window(tile.grown(bank.reach(tile)), tile, 100)]
            inside = starts[np.sort(own[number])[: 4 * STARTS_PER_TASK]]
            each, large = effort // len(tiles), not bank.small
            work.append(
                Search(tile, templates, inside, each, followed, number, guided and large, large)
            )
    found = Sample.join(runner.map("holes", search, problem, work)).worst_first()
    return found[: max(found.count_short(1 - problem.max_mismatch), KEPT)].binaries


def search(problem: Problem, task: Search) -> Sample:
    """The worst candidates in one tile, with their exact matches with the task's templates."""
    manifold = Manifold(problem.domain, problem.signals, problem.max_mismatch, task.tile)
    rng = stream("search for holes", task.number, problem.seed + (len(task.templates) << 64))
    if task.guided:
        manifold = replace(with_surrogate(manifold, rng), tolerance=GUIDING)
    made = TemplateWaveforms.of(problem, task.templates)
    cover = Cover(manifold, manifold.fixed(made.coarse), rng, floor=-1.0)
    probes = Probes.at(manifold, manifold.domain.points_of(task.starts)) + on_edges(manifold, rng)
    probes += scattered(manifold, rng, task.probes // 2)
    _start(cover, probes)
    if len(rows := cover.worse_than(VACANT)):
        _start(cover, scattered(manifold, rng, task.probes // 2, cover.candidates.origins(rows)))

    def least_followed() -> float:
        return float(cover.mismatch[cover.worse_than(VACANT)[: task.followed]].min(initial=np.inf))

    if len(rows):
        _scan(cover, probes, task)
    for _ in range(SEARCH_ROUNDS):
        cover.jump_from_candidates(cover.worse_than(VACANT)[: task.followed])
        cover.cross_from_candidates(cover.worse_than(VACANT)[: task.followed])
        cover.explore(least_followed())
        cover.confirm(least_followed(), SURE)
    holes = manifold.binaries(cover.worst_holes(task.followed // 2))
    return Sample.matched(holes, best_matches(problem, (task.templates, holes), made)[0])


def _scan(cover: Cover, probes: Probes, task: Search) -> None:
    """The edges, lines through some of the probes, and maybe the faces."""
    manifold, rng = cover.manifold, cover.rng
    count = int(SCANNED * task.probes / line_length(manifold, probes, rng))
    through = probes[rng.permutation(len(probes))[:count]]
    least = PEAKS_OVER * max(float(np.quantile(cover.mismatch[cover.worse_than(VACANT)], 0.9)), 0.1)
    scanned = [edge_lines(manifold), lines_through(manifold, through, LENGTHS[1], rng)]
    if task.on_faces:
        most = SCANNED_ON_FACES * task.probes
        scanned.append(face_lines(manifold, face_bands(manifold), most, rng))
    for lines in scanned:
        cover.start_at_probes(*peaks(manifold, cover.graph, lines, least), SAME_HOLE)


def _start(cover: Cover, probes: Probes) -> None:
    if len(probes):
        cells = cover.graph.cells(probes.waveforms)
        mismatch = cover.graph.mismatches(probes.waveforms, cells, np.arange(len(probes)))
        worst = mismatch >= np.quantile(mismatch, 1 - FOLLOWED_SHARE)
        cover.start_at_probes(probes[worst], cells[worst], mismatch[worst], SAME_HOLE)
