"""The order in which a strip's templates are moved, added and dropped until no hole is left.

Depths here are shares of the `target`, which is just under the greatest mismatch.
"""

from typing import NamedTuple

import numpy as np

from tbank_dask.arrays import Floats, Ints
from tbank_dask.sheet.holes.cover import Cover
from tbank_dask.sheet.holes.probe_pool import ProbePool
from tbank_dask.sheet.holes.probes import Probes
from tbank_dask.sheet.placement import moves as editing
from tbank_dask.sheet.placement.fine_check import FineCheck

FILL = 1.7  # a deeper probe gets a template at once
SWEEPS = 3
ADDED_APART = 3.0  # radii; one new template, once eased, relieves the holes this far round it
LAST_GOAL = 0.98
SHALLOW = 0.76  # at the end templates move little, so a shallower hole will stay harmless
CLOSING_ROUNDS = 20
WHOLE_LOOKS, MOST_LOOKS = 2, 9
FEW = 1  # holes
ROUGHLY = 0.05  # how well a candidate's depth must be known before the end


class Schedule(NamedTuple):
    # Each round's depth to minimax_step towards, the depth that gets a new template, and the depth that may
    # be left by dropping one.
    rounds: list[tuple[float, float, float]]
    skim: float  # raises every depth under which a probe or a candidate is not followed up
    surely: float  # how well a candidate's depth must be known at the end
    persistent: bool  # looks over the whole strip for as long as that finds several holes


THOROUGH = Schedule(
    [(0.92, 1.5, 1.5), (0.94, 1.3, 1.4), (0.95, 1.18, 1.3), (0.96, 1.1, 1.2), (0.97, 1.04, 1.1)],
    skim=0.0,
    surely=0.006,
    persistent=True,
)
FAST = Schedule(
    [(0.92, 1.5, 1.5), (0.95, 1.2, 1.3), (0.97, 1.05, 1.12)],
    skim=0.07,
    surely=0.02,
    persistent=False,
)


def repair(
    cover: Cover, cloud: Probes, check: FineCheck, schedule: Schedule
) -> tuple[Floats, Floats]:
    """Returns the deepest holes that are left, and their exact matches."""
    pool = ProbePool(cover, cloud)
    editing.fill(cover, pool, FILL)
    target = check.target(cloud)
    cover.shallow += schedule.skim
    free = np.flatnonzero(cover.templates.free)
    cover.scatter(cover.templates[free], free)
    for goal, added, dropped in target * np.array(schedule.rounds):
        pool.look(0.65 + 2 * schedule.skim, target)
        cover.confirm(1.3, 2 * ROUGHLY, rounds=1)
        for _ in range(SWEEPS):
            editing.minimax_step(cover, goal)
        editing.regenerate(cover, ROUGHLY, target)
        cover.confirm(added, ROUGHLY)
        editing.drop(cover, pool, dropped)
        editing.add(cover, added, ADDED_APART)
    editing.regenerate(cover, 0, LAST_GOAL * target)
    _finish(cover, pool, target, schedule)
    return check.deepest(cloud)


def _finish(cover: Cover, pool: ProbePool, target: float, schedule: Schedule) -> None:
    """Close every hole that is known, look for more among fresh probes, and so on.

    The first looks take in the whole strip; later ones, only where the last found holes.
    """
    suspects: Ints = np.empty(0, int)
    skim = schedule.skim
    cover.forget(SHALLOW + skim / 2)
    for look in range(MOST_LOOKS):
        if look < WHOLE_LOOKS:
            cover.connect()
            cover.active_sets["explored"] = 0
        again = schedule.persistent and len(suspects) > FEW and look < MOST_LOOKS - 2
        if look < WHOLE_LOOKS or again:
            suspects = np.flatnonzero(cover.alive)
        elif not len(suspects):
            return
        if look:
            pool.breed(suspects)
        else:
            pool.forget()
        pool.look((0.75 if look else 0.65) + skim, target, passes=2)
        rows = cover.deeper(0.85 + skim if look < WHOLE_LOOKS else 0.94)
        rows = rows[np.isin(cover.active_sets["owner"][rows], cover.graph[suspects, :8])]
        cover.scatter(cover.candidates[rows], cover.active_sets["owner"][rows])
        cover.explore(0.8 + skim)
        cover.confirm(target, schedule.surely)
        suspects = np.unique(cover.active_sets["owner"][cover.deeper(1.0)])
        _close(cover, target, schedule)


def _close(cover: Cover, target: float, schedule: Schedule) -> None:
    """Moves are tried first. Since they may open other holes, the last rounds only add."""
    for attempt in range(CLOSING_ROUNDS):
        if not len(cover.deeper(target)):
            return
        if attempt < CLOSING_ROUNDS // 2:
            for _ in range(SWEEPS):
                editing.minimax_step(cover, LAST_GOAL * target, trigger=0.995 * target)
        cover.confirm(target, schedule.surely)
        editing.add(
            cover, target, ADDED_APART if attempt < CLOSING_ROUNDS // 4 else ADDED_APART / 2
        )
        editing.regenerate(cover, 0, 0.99 * target)
        cover.explore(0.8 + schedule.skim)
        cover.confirm(target, schedule.surely)
