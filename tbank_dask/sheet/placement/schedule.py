"""Every number that steers the repair.

Mismatches are scaled. Those of `rounds`, and of the `rough_` and `closing_` ones, are shares of the
tile's *target*, which is just under 1. Lengths are in radii.
"""

from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple

from tbank_dask.physics.parameters import SPINS
from tbank_dask.sheet.holes.probe_pool import Scan
from tbank_dask.sheet.space.coordinates import Space


class Round(NamedTuple):
    goal: float  # the minimax steps aim for this
    add_over: float  # a worse hole gets a new template
    drop_under: float  # a template is dropped if it leaves no worse hole


# The rounds need most holes, and soon. The last searches must find all: a line 0.15 from a summit
# sees it about 0.2 lower.
ROUND_SCAN = Scan(length=5, over=0.78, same_hole=0.6)
LAST_SCAN = Scan(length=32, over=0.8, same_hole=0.4, fresh=True)


@dataclass(frozen=True)
class Schedule:
    # As in annealing: early rounds push hard and let go of templates that later steps may make up
    # for, and late ones change little.
    rounds: tuple[Round, ...] = (
        Round(0.92, 1.5, 1.5),
        Round(0.95, 1.2, 1.3),
        Round(0.97, 1.05, 1.12),
    )
    fill_over: float = 1.7  # no steps could close a worse hole, so it gets a template at once
    floor: float = 0.65  # one round's steps cannot take a lesser hole over the goal
    round_scan: Scan = ROUND_SCAN
    round_explore_over: float = inf  # the corners whose edges are followed too
    steps: int = 4  # minimax steps in a row; each is short, and the gradients are taken anew
    large_over: float = 1.3  # a worse candidate pulls hard, so it is confirmed before the steps
    rough: float = 0.05  # the error of a linear model that the rounds can bear
    added_apart: float = 3.0  # one new template, after the steps, relieves holes this far round it
    dropped_apart: float = 2.6  # nearer, two dropped templates would leave one hole

    # Then no more are dropped, and a few rounds close nearly all the holes.
    last_floor: float = 0.76  # templates now move little, so a lesser hole stays harmless
    rough_rounds: int = 3
    rough_goal: float = 0.975
    rough_add_over: float = 1.035

    # Then the tile is searched with care, and what is found closed.
    local_searches: int = 2  # after one of the whole tile, round the templates that moved
    whole_searches: int = 2  # if the last of those still finds a hole, all is done again
    unmoved: float = 0.06  # a template that goes less far opens no hole that has no candidate
    still: float = 0.015  # at the very end, edges are followed again round one that goes farther
    last_scan: Scan = LAST_SCAN
    earlier_effort: float = 1.0  # of the searches before the last, as a share of that one's
    explore_over: float = 0.93  # an edge from a lesser corner rarely leads to a new hole
    jumps: int = 0  # random ones, from each corner over `jump_over`
    jump_over: float = 0.93
    cross_over: float = 0.85  # from a corner over this, a candidate crosses to the far face
    probes_over: float = 0.68  # a probe over this starts a candidate
    sure: float = 0.006  # the error in a candidate's mismatch that may be left at the end
    closing_fill_over: float = inf  # a worse hole gets a template, since long steps open others
    filled_apart: float = 1.5  # nearer holes are relieved by one of those templates
    closing_rounds: int = 20  # the build's own check mends what these leave
    moving_rounds: int = 10  # the later ones only add, since steps may open other holes
    closing_steps: int = 3
    closing_goal: float = 0.98  # a little under the target, which regenerating then does not pass
    closing_trigger: float = 0.995  # templates far from any worse hole stay where they are
    reported: int = 40  # of the deepest holes, which are matched exactly
    taken_back_over: float = inf  # a worse candidate that slips out of the tile is not dropped
    screened: bool = False  # walks pass over the templates that a chart shows to be far

    @property
    def before_last(self) -> "Schedule":
        length = self.earlier_effort * self.last_scan.length
        scan = self.last_scan._replace(length=length, faces=0)
        return replace(self, last_scan=scan, jumps=int(self.earlier_effort * self.jumps))


# On a thick sheet a template has many corners, and each step and each line costs most.
THICK = Schedule(steps=3, round_scan=ROUND_SCAN._replace(length=4))
# On a thin sheet rounds cost little, and lines are few: they can miss a hole all along a row.
THIN_CROWDING = 18
THIN = Schedule(
    rounds=(
        Round(0.92, 1.5, 1.5),
        Round(0.94, 1.3, 1.4),
        Round(0.95, 1.18, 1.3),
        Round(0.96, 1.1, 1.2),
        Round(0.97, 1.04, 1.1),
    ),
    round_scan=Scan(length=8, over=0.72, same_hole=0.6),
    round_explore_over=0.8,
)
# With axes beyond the spins, binaries far apart have nearly one waveform. Their summits lie too
# close together for a scan to tell apart, and no ascent leads from one to another.
FURTHER_AXES = Schedule(
    round_explore_over=0.9,
    last_scan=Scan(length=22, over=0.82, same_hole=0.3, fresh=True),
    jumps=2,
    whole_searches=1,
)
# Where a further parameter makes the sheet wide and thick, slower annealing saves 2% of templates.
# A tile of few rows is all border, and gains nothing.
MANY_ROWS = 16
PATIENT = replace(
    FURTHER_AXES,
    rounds=(
        Round(0.92, 1.6, 1.6),
        Round(0.93, 1.45, 1.55),
        Round(0.94, 1.35, 1.45),
        Round(0.95, 1.25, 1.35),
        Round(0.96, 1.16, 1.27),
        Round(0.965, 1.09, 1.2),
        Round(0.97, 1.04, 1.1),
    ),
)
# For a large bank: fewer rounds, lines and candidates, which are confirmed less closely. Lines,
# faces, probes, edges, crossings and jumps each find holes that the others miss, so the last search
# has them all. Closing a hole can open another, so two brief searches come before that one.
FAST = Schedule(
    rounds=(Round(0.92, 1.4, 1.45), Round(0.96, 1.08, 1.17)),
    floor=0.72,
    round_scan=ROUND_SCAN._replace(length=3.5, over=0.82),
    round_explore_over=0.98,
    steps=5,
    last_floor=0.795,
    local_searches=0,
    unmoved=0.02,
    last_scan=Scan(length=13, over=0.82, same_hole=0.3, fresh=True, faces=10, least_size=500),
    earlier_effort=0.22,
    jumps=1,
    jump_over=0.95,
    sure=0.015,
    closing_fill_over=1.1,
    reported=12,
    taken_back_over=1.0,
    screened=True,
)


def schedule_for(space: Space, rows: int, crowding: float) -> Schedule:
    """For a tile of a small bank, whose lattice has so many rows."""
    if len(space.further) <= len(SPINS):
        return THIN if crowding < THIN_CROWDING else THICK
    return PATIENT if rows >= MANY_ROWS else FURTHER_AXES
