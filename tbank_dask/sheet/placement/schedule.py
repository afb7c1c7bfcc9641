"""Every number that steers the repair.

Mismatches are scaled. Those of `rounds` and the `closing_` goals are shares of the tile's
*target*, which is just under 1. Lengths are in radii.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

from tbank_dask.physics.parameters import SPINS
from tbank_dask.sheet.space.coordinates import Space


class Round(NamedTuple):
    goal: float  # the minimax steps aim for this
    add_over: float  # a worse hole gets a new template
    drop_under: float  # a template is dropped if it leaves no worse hole


@dataclass(frozen=True)
class Schedule:
    # As in annealing: early rounds push hard and let go of templates that later steps may make up
    # for, and late ones change little.
    rounds: tuple[Round, ...] = (
        Round(0.92, 1.5, 1.5),
        Round(0.94, 1.3, 1.4),
        Round(0.95, 1.18, 1.3),
        Round(0.96, 1.1, 1.2),
        Round(0.97, 1.04, 1.1),
    )
    fill_over: float = 1.7  # no steps could close a worse hole, so it gets a template at once
    floor: float = 0.6  # one round's steps cannot take a lesser hole over the goal
    probe_over: float = 0.65  # a lesser probe rarely ascends to a hole that is not yet known
    first_explore_over: float = 0.65
    rough_rounds: int = 3
    rough_goal: float = 0.975
    rough_add_over: float = 1.01
    fresh_probes: int = 4
    whole_explore_over: float = 0.75
    steps: int = 4  # minimax steps in a row; each is short, and the gradients are taken anew
    large_over: float = 1.3  # a worse candidate pulls hard, so it is confirmed before the steps
    rough: float = 0.05  # the error of a linear model that the rounds can bear
    added_apart: float = 3.0  # one new template, after the steps, relieves holes this far round it
    dropped_apart: float = 2.6  # nearer, two dropped templates would leave one hole

    # After the rounds the tile is searched, and what is found closed, until nothing is.
    whole_searches: int = 1  # the old probes, then fresh ones; later searches are local
    most_searches: int = 9  # the build's own check mends what these leave
    persistent: bool = True  # search the whole tile for as long as that finds several holes
    last_floor: float = 0.76  # templates now move little, so a lesser hole stays harmless
    old_probe_over: float = 0.65  # as in the rounds
    fresh_probe_over: float = 0.75  # there are many, and most holes are known by now
    # Last, dense probes on the edges: an ascent to a hole there must start close, or it turns away.
    edge_probe_over: float | None = 0.88
    jump_over: float = 0.85  # bad corners lie beside bad corners
    local_jump_over: float = 0.94  # a local search comes often, and must be cheap
    explore_over: float = 0.8  # an edge from a lesser corner rarely leads to a hole
    sure: float = 0.006  # the error in a candidate's mismatch that may be left at the end
    closing_rounds: int = 20  # the later half only add, since steps may open other holes
    closing_steps: int = 3
    closing_goal: float = 0.98  # a little under the target, which regenerating then does not pass
    closing_trigger: float = 0.995  # templates far from any worse hole stay where they are


THOROUGH = Schedule()
# Where a further parameter makes the sheet wide and thick, slower annealing saves 2% of templates.
# A tile of few rows is all border, and gains nothing.
MANY_ROWS = 16
PATIENT = replace(
    THOROUGH,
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
# For a large bank: about half the time, for several per cent more templates.
FAST = replace(
    THOROUGH,
    rounds=(Round(0.92, 1.5, 1.5), Round(0.95, 1.2, 1.3), Round(0.97, 1.05, 1.12)),
    floor=0.72,
    probe_over=0.79,
    first_explore_over=0.9,
    whole_explore_over=0.82,
    persistent=False,
    last_floor=0.795,
    old_probe_over=0.72,
    fresh_probe_over=0.82,
    edge_probe_over=None,
    jump_over=0.92,
    explore_over=0.87,
    sure=0.02,
)


def schedule_for(space: Space, rows: int) -> Schedule:
    """For a tile of a small bank, whose lattice has so many rows."""
    return PATIENT if len(space.further) > len(SPINS) and rows >= MANY_ROWS else THOROUGH
