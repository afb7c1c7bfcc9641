"""The deepest holes of anyone's bank: walks uphill from random probes and from low signals."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tbank_dask.arrays import Floats, batches
from tbank_dask.cluster.runner import Runner
from tbank_dask.coverage.verdict import lowest
from tbank_dask.physics.binaries import Binaries
from tbank_dask.records import Sample
from tbank_dask.sheet.holes import probes
from tbank_dask.sheet.holes.cover import VACANT, Cover
from tbank_dask.sheet.matching.fitting import SortedBank, chirp_times, fitting_factors
from tbank_dask.sheet.problem import Problem
from tbank_dask.sheet.waveforms.manifold import WHOLE, Linearised, Manifold, Strip

TEMPLATES_PER_TASK = 3000
PROBES_PER_TEMPLATE, LEAST_PROBES = 12, 3000
PROBES_PER_SIGNAL = 4  # caps the search of a large bank, so that --signals sets its cost
STARTS_PER_TASK = 400
FOLLOWED = 300  # candidates of a task that are followed to the very top
FOLLOWED_SHARE = 0.4  # of the probes, the deepest
ROUNDS = 5
SURE = 0.002  # of the depth


class Search(NamedTuple):
    strip: Strip
    templates: Binaries
    starts: Floats
    probes: int
    number: int


def deepest_holes(
    problem: Problem, bank: SortedBank, known: list[Sample], runner: Runner
) -> Sample:
    """Worst first, and never shallower than the lowest of those `known`."""
    lows = Sample.join(known).worst_first()
    count = len(bank.templates)
    effort = max(min(PROBES_PER_TEMPLATE * count, PROBES_PER_SIGNAL * len(lows)), LEAST_PROBES)
    parts = batches(count, TEMPLATES_PER_TASK)
    starts = lows[: STARTS_PER_TASK * len(parts)].binaries
    if bank.small:
        work = [Search(WHOLE, bank.templates, starts.parameters, effort, 0)]
    else:
        time = chirp_times(problem, starts, runner, signals=True)[:, 0]
        bounds = [-np.inf, *(bank.times[part.start] for part in parts[1:]), np.inf]
        work = []
        for number, (low, high) in enumerate(pairwise(bounds)):
            own, reach = bank.times[parts[number]], bank.radians[parts[number]]
            rows = bank.window(own - reach, own + reach, own, 100)
            inside = starts.parameters[(time >= low) & (time < high)][: 4 * STARTS_PER_TASK]
            work.append(
                Search((low, high), bank.templates[rows], inside, effort // len(parts), number)
            )
    found = Binaries.from_parameters(np.vstack(runner.map("holes", search, problem, work)))
    holes = Sample.of(found, *fitting_factors(problem, bank, found, runner))
    return lowest(Sample.join([holes, lows[:1]]), 1 - problem.limit)


def search(problem: Problem, batch: Search) -> Floats:
    """The parameters of the deepest candidates in one strip."""
    manifold = Manifold(problem.domain, problem.signals, problem.limit, batch.strip)
    rng = np.random.default_rng([batch.number, len(batch.templates)])
    cover = Cover(manifold, Linearised.fixed(problem.templates.waves_of(batch.templates)), rng)
    cover.shallow = -1.0
    box, coordinates = manifold.domain.spots_of(batch.starts)
    cloud = probes.Probes(box, coordinates, manifold.waveforms(box, coordinates)) + probes.corners(
        manifold, rng
    )
    _start(cover, cloud + probes.scatter(manifold, rng, batch.probes // 2))
    if len(rows := cover.deeper(VACANT)):
        parents = cover.candidates.tangents["box"][rows], cover.candidates.tangents["origin"][rows]
        _start(cover, probes.scatter(manifold, rng, batch.probes // 2, parents))
    for _ in range(ROUNDS):
        rows = cover.deeper(VACANT)[:FOLLOWED]
        cover.scatter(cover.candidates[rows], cover.active_sets["owner"][rows])
        cover.explore(cover.depth[cover.deeper(VACANT)[:FOLLOWED]].min(initial=np.inf))
        cover.confirm(cover.depth[cover.deeper(VACANT)[:FOLLOWED]].min(initial=np.inf), SURE)
    rows = cover.deeper(VACANT)[: FOLLOWED // 2]
    manifold.refresh(cover.candidates, rows, exact=True)
    return manifold.parameters(cover.candidates, rows)


def _start(cover: Cover, cloud: probes.Probes) -> None:
    if len(cloud):
        owners = cover.owners(cloud.waveforms)
        depth = cover.rough_depths(cloud.waveforms, owners, np.arange(len(cloud)))
        least = float(np.quantile(depth, 1 - FOLLOWED_SHARE)) - 1e-9
        cover.recruit(cloud, owners, depth, least, 2)
