"""The order in which a tile's templates are moved, added and dropped until no hole is left."""

import numpy as np

from tbank_dask.arrays import Ints
from tbank_dask.sheet.holes.cover import Cover
from tbank_dask.sheet.holes.probe_pool import ProbePool
from tbank_dask.sheet.holes.probes import Probes
from tbank_dask.sheet.placement import minimax, moves
from tbank_dask.sheet.placement.fine_check import FineCheck
from tbank_dask.sheet.placement.schedule import Round, Schedule


def repair(cover: Cover, probes: Probes, check: FineCheck, schedule: Schedule) -> None:
    pool = ProbePool(cover, probes)
    moves.fill(cover, pool, schedule.fill_over)
    target = check.target(probes)
    _anneal(cover, pool, target, schedule)
    cover.raise_floor(schedule.last_floor)
    _close_roughly(cover, pool, target, schedule)
    cover.regenerate_templates(0, schedule.closing_goal * target)
    for _ in range(schedule.whole_searches):
        if _search_and_close(cover, pool, target, schedule.before_last):
            break
    if _search(cover, pool, target, schedule, None):
        _close_gently(cover, target, schedule)


def _anneal(cover: Cover, pool: ProbePool, target: float, schedule: Schedule) -> None:
    for shares in schedule.rounds:
        goal, add_over, drop_under = Round(*(target * share for share in shares))
        pool.search(schedule.round_scan)
        cover.explore(schedule.round_explore_over)
        cover.confirm(schedule.large_over, 2 * schedule.rough, rounds=1)
        for _ in range(schedule.steps):
            minimax.step(cover, goal)
        cover.regenerate_templates(schedule.rough, target)
        cover.confirm(add_over, schedule.rough)
        moves.drop(cover, pool, drop_under, schedule.dropped_apart)
        moves.add(cover, add_over, schedule.added_apart)


def _close_roughly(cover: Cover, pool: ProbePool, target: float, schedule: Schedule) -> None:
    """While many holes are open, without the cost of the model's own waveforms."""
    goal, add_over = target * schedule.rough_goal, target * schedule.rough_add_over
    for _ in range(schedule.rough_rounds):
        pool.search(schedule.round_scan)
        cover.forget_edges()
        cover.explore(schedule.round_explore_over)
        cover.confirm(target, schedule.rough)
        if not len(cover.worse_than(target)):
            return
        for _ in range(schedule.steps):
            minimax.step(cover, goal, schedule.closing_trigger * target)
        cover.regenerate_templates(schedule.rough / 2, target)
        moves.add(cover, add_over, schedule.added_apart)


def _search_and_close(cover: Cover, pool: ProbePool, target: float, schedule: Schedule) -> bool:
    """The whole tile, then round the templates that this moves. Says whether that ended it."""
    moved = None
    for _ in range(1 + schedule.local_searches):
        if not _search(cover, pool, target, schedule, moved):
            return True
        before = cover.travelled.copy()
        if len(cover.worse_than(schedule.closing_fill_over)):
            moves.add(cover, schedule.closing_fill_over, schedule.filled_apart)
            cover.confirm(target, schedule.sure)
        _close(cover, target, schedule, schedule.moving_rounds)
        moved = (cover.travelled[: len(before)] - before > schedule.unmoved).nonzero()[0]
    return False


def _search(
    cover: Cover, pool: ProbePool, target: float, schedule: Schedule, near: Ints | None
) -> bool:
    """Says whether a hole is open."""
    if near is None:
        pool.search(schedule.last_scan)
    else:
        pool.search_near(schedule.last_scan, near)
    for _ in range(schedule.jumps if near is None else 0):
        cover.jump_from_candidates(cover.worse_than(schedule.jump_over))
    if near is None:
        pool.start_over(schedule.probes_over, schedule.last_scan.same_hole)
        cover.cross_from_candidates(cover.worse_than(schedule.cross_over))
    return _explore(cover, target, schedule, near)


def _explore(cover: Cover, target: float, schedule: Schedule, near: Ints | None) -> bool:
    """Says whether a hole is open."""
    cover.forget_edges(near)
    cover.explore(schedule.explore_over)
    cover.confirm(target, schedule.sure)
    return bool(len(cover.worse_than(target)))


def _close_gently(cover: Cover, target: float, schedule: Schedule) -> None:
    """With no scan to follow. A long move can open a hole, and an added template cannot."""
    before = cover.travelled.copy()
    goal, steps = schedule.closing_goal * target, 2 * schedule.closing_steps
    for _ in range(steps):
        minimax.step(cover, goal, target, schedule.unmoved / steps)
    cover.regenerate_templates(0, (goal + target) / 2)
    _explore(cover, target, schedule, np.flatnonzero(cover.travelled - before > schedule.still))
    _close(cover, target, schedule, moving=0)


def _close(cover: Cover, target: float, schedule: Schedule, moving: int) -> None:
    """The first so many rounds are `moving`, and the rest only add."""
    goal, trigger = schedule.closing_goal * target, schedule.closing_trigger * target
    for attempt in range(schedule.closing_rounds):
        if not len(cover.worse_than(target)):
            return
        if attempt < moving:
            for _ in range(schedule.closing_steps):
                minimax.step(cover, goal, trigger)
            cover.confirm(target, schedule.sure)
        moves.add(cover, target, schedule.added_apart / (1 if attempt < moving // 2 else 2))
        cover.regenerate_templates(0, (goal + target) / 2)
        cover.explore(schedule.explore_over)
        cover.confirm(target, schedule.sure)
