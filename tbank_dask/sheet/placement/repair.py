"""The order in which a tile's templates are moved, added and dropped until no hole is left."""

import numpy as np

from tbank_dask.arrays import Ints
from tbank_dask.sheet.holes.cover import Cover
from tbank_dask.sheet.holes.probe_pool import ProbePool
from tbank_dask.sheet.holes.probes import Probes
from tbank_dask.sheet.placement import minimax, moves
from tbank_dask.sheet.placement.fine_check import FineCheck
from tbank_dask.sheet.placement.schedule import Round, Schedule

JUMPING_NEIGHBOURS = 8  # of a template whose cell had a hole


def repair(cover: Cover, probes: Probes, check: FineCheck, schedule: Schedule) -> None:
    pool = ProbePool(cover, probes)
    moves.fill(cover, pool, schedule.fill_over)
    target = check.target(probes)
    cover.jump_from_templates(np.flatnonzero(cover.templates.movable))
    for shares in schedule.rounds:
        goal, add_over, drop_under = Round(*(target * share for share in shares))
        cover.explore(schedule.first_explore_over)
        pool.search(schedule.probe_over, target)
        cover.explore(schedule.first_explore_over)
        cover.confirm(schedule.large_over, 2 * schedule.rough, rounds=1)
        for _ in range(schedule.steps):
            minimax.step(cover, goal)
        cover.regenerate_templates(schedule.rough, target)
        cover.confirm(add_over, schedule.rough)
        moves.drop(cover, pool, drop_under, schedule.dropped_apart)
        moves.add(cover, add_over, schedule.added_apart)
    cover.raise_floor(schedule.last_floor)
    _close_roughly(cover, pool, target, schedule)
    cover.regenerate_templates(0, schedule.closing_goal * target)
    _search_and_close(cover, pool, target, schedule)
    if schedule.edge_probe_over is not None:
        pool.search_edges(schedule.edge_probe_over)
        cover.confirm(target, schedule.sure)
        _close(cover, target, schedule)


def _close_roughly(cover: Cover, pool: ProbePool, target: float, schedule: Schedule) -> None:
    """While many holes are open, without the cost of the model's own waveforms."""
    pool.reuse()
    pool.search(schedule.old_probe_over, target, 2)
    for _ in range(schedule.rough_rounds):
        cover.explore(schedule.explore_over)
        cover.confirm(target, schedule.rough)
        if not len(cover.worse_than(target)):
            return
        for _ in range(schedule.steps):
            minimax.step(cover, schedule.rough_goal * target, schedule.closing_trigger * target)
        cover.regenerate_templates(schedule.rough / 2, target)
        moves.add(cover, schedule.rough_add_over * target, schedule.added_apart)


def _search_and_close(cover: Cover, pool: ProbePool, target: float, schedule: Schedule) -> None:
    suspects: Ints = np.empty(0, int)  # the templates in whose cells the last search found holes
    for search in range(schedule.most_searches):
        early = search < schedule.whole_searches
        if early:
            cover.explore_anew()
        again = schedule.persistent and len(suspects) > 1 and search < schedule.most_searches - 2
        if early or again:
            suspects = np.flatnonzero(cover.alive)
        elif not len(suspects):
            return
        pool.renew(suspects, schedule.fresh_probes)
        cover.explore(schedule.whole_explore_over)
        pool.search(schedule.fresh_probe_over, target, 2)
        rows = cover.worse_than(schedule.jump_over if early else schedule.local_jump_over)
        near = cover.graph.closest.neighbours[suspects, :JUMPING_NEIGHBOURS]
        cover.jump_from_candidates(rows[np.isin(cover.cells[rows], near)])
        cover.explore(schedule.whole_explore_over)
        cover.confirm(target, schedule.sure)
        suspects = np.unique(cover.cells[cover.worse_than(1.0)])
        _close(cover, target, schedule)


def _close(cover: Cover, target: float, schedule: Schedule) -> None:
    for attempt in range(schedule.closing_rounds):
        if not len(cover.worse_than(target)):
            return
        if attempt < schedule.closing_rounds // 2:
            for _ in range(schedule.closing_steps):
                minimax.step(
                    cover, schedule.closing_goal * target, schedule.closing_trigger * target
                )
        cover.confirm(target, schedule.sure)
        patient = attempt < schedule.closing_rounds // 4
        moves.add(cover, target, schedule.added_apart / (1 if patient else 2))
        cover.regenerate_templates(0, (1 + schedule.closing_goal) / 2 * target)
        cover.explore(schedule.explore_over)
        cover.confirm(target, schedule.sure)
