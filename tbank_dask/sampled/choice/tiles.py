"""Cuts the signals into tiles, and says which tiles wait for which."""

import numpy as np
from scipy.spatial import KDTree

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.numerics.runner import Runner
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.sampled.choice.ceiling import SIGNALS_OF_A_TILE, Job, ceiling
from tbank_dask.sampled.choice.one_tile import Tile
from tbank_dask.sampled.choice.problem import Part, Problem
from tbank_dask.sampled.choice.size import Probed, Size
from tbank_dask.sampled.tracks import rough_cycles

TILE_TEMPLATES, TILE_SIGNALS = 800, 20_000  # the most that are expected, and that are listed
OF_THE_WHOLE = 0.75  # the most that a half is taken to need, though its tracks span as much
NEIGHBOURS = 8  # tiles whose templates a tile may use, or that may use its own
NEAREST_KEPT = 16  # to each probe, of the templates of a seed bank


def cut_into_tiles(
    problem: Problem, whole: Part, size: Size, kept: Binaries, seed: tuple[int, ...], runner: Runner
) -> list[Tile]:
    """Neighbours take turns, so that the later use what the earlier have chosen."""
    rng, f_low = np.random.default_rng(seed), problem.settings.f_low
    near_kept = KDTree(rough_cycles(kept, f_low)) if len(kept) else None
    parts, needed, centres, seeds = [], [], [], []
    waiting = [(whole, size.templates)]
    while waiting:
        part, most = waiting.pop()
        probed = Probed.of(problem, part, rng)
        templates = min(size.for_a_patch * probed.extent, most)
        large = templates > TILE_TEMPLATES or len(part.listed or ()) > TILE_SIGNALS
        if large and (halves := probed.halves(problem)):
            waiting += [(half, OF_THE_WHOLE * templates) for half in halves]
            continue
        places, rows = rough_cycles(probed.probes, f_low), np.arange(0)
        if near_kept is not None:
            rows = np.unique(near_kept.query(places, min(NEAREST_KEPT, len(kept)))[1])
        parts.append(part)
        needed.append(templates)
        centres.append(places.mean(axis=0))
        seeds.append(kept[rows])
    share, least = np.array([0.5 ** len(part.planes) for part in parts]), np.zeros(len(parts))
    if len(parts) > 1 and not problem.goal.listed:
        jobs = [Job(part, SIGNALS_OF_A_TILE, (*seed, at, 1)) for at, part in enumerate(parts)]
        found = runner.map("sizing", ceiling, problem, jobs)
        share, least = share * [e.weight.sum() for e in found], np.array([e.mean for e in found])
    filters = _budgets(problem, share, np.array(needed), kept)
    allowed = _allowances(problem.goal.allowed or 0.0, share, least).tolist()
    order, needs = _turns(np.array(centres))
    return [
        Tile((*seed, at), parts[at], needed[at], allowed[at], filters[at], seeds[at], own)
        for at, own in zip(order.tolist(), needs, strict=True)
    ]


def _allowances(allowed: float, share: Floats, least: Floats) -> Floats:
    """Each tile's loss, with `allowed` as their mean. One whose `least` is high may lose more."""
    mean = float(np.average(least, weights=share))
    spare = max(allowed - mean, allowed / 10) / 2 or 1.0
    return np.asarray(allowed * (least + spare) / (mean + spare))


def _budgets(
    problem: Problem, share: Floats, needed: Floats, kept: Binaries
) -> list[int] | list[None]:
    """Each tile's filters, of those that `max_filters` leaves.

    A tile's loss falls about as the root of its filters. These shares make the total loss least.
    """
    if (total := problem.settings.max_filters) is None:
        return [None] * len(share)
    share = np.cbrt(needed * share**2)
    unit = 1 if problem.settings.max_harmonics else problem.templates.size
    free = (total - int(problem.templates.counts(kept).sum())) // unit
    ends = np.rint(max(free, 0) * np.cumsum(share) / share.sum()).astype(int)
    return [unit * int(each) for each in np.diff(ends, prepend=0)]


def _turns(centres: Floats) -> tuple[Ints, list[tuple[int, ...]]]:
    """An order of the tiles, and for each the places in it of its earlier neighbours.

    Each takes the first turn that no neighbour has, so no chain of waiting is long.
    """
    count = len(centres)
    nearest = KDTree(centres).query(centres, list(range(1, min(NEIGHBOURS, count) + 1)))[1]
    beside = [set(row) - {tile} for tile, row in enumerate(nearest.tolist())]
    for tile, row in enumerate(nearest.tolist()):
        for other in set(row) - {tile}:
            beside[other].add(tile)
    turn = np.full(count, -1)
    for tile in range(count):
        turn[tile] = min(set(range(len(beside[tile]) + 1)) - {turn[each] for each in beside[tile]})
    order = np.argsort(turn, kind="stable")
    place = np.argsort(order)
    return order, [
        tuple(sorted(int(place[each]) for each in beside[tile] if turn[each] < turn[tile]))
        for tile in order
    ]
