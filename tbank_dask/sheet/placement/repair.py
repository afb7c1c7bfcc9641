"""The order in which a tile's templates are moved, added and dropped until no hole is known.

Mismatches are scaled. Goals and limits are shares of the tile's *target*, which is just under 1.
Lengths are in radii.
"""

import numpy as np

from tbank_dask.sheet.holes.cover import Cover
from tbank_dask.sheet.holes.search import Search
from tbank_dask.sheet.placement import minimax, moves

FLOOR = 0.78  # a lesser hole is forgotten: a round's steps rarely take it over the goal
FILL_OVER = 1.7  # no steps could close a worse hole, so it gets a template at once
PEAKS_OVER = 0.8  # a line that passes 0.15 from a summit sees it about 0.2 lower
# A round needs most holes, and soon; the last searches need more. The build's check finds the rest.
ROUND_EFFORT, LAST_EFFORTS = 0.08, (0.3, 0.6)
ROUGH_ROUNDS, MOST_CLOSINGS = 3, 12
STEPS = 5  # minimax steps in a row; each is short, and the gradients are taken anew
PULLING = 1.3  # a worse candidate pulls hard, so it is confirmed before the steps
ROUGH, SURE = 0.05, 0.012  # the error that may be left in a mismatch, at first and at the end
UNMOVED = 3e-4  # a template with less error is regenerated only once all is done
ADDED_APART = 3.0  # one new template, after the steps, relieves holes this far round it
DROPPED_APART = 2.6  # nearer, two dropped templates would leave one hole
CLOSING_GOAL = 0.99  # a little under the target, which regenerating then does not pass
ROUGH_ADD_OVER = 1.035  # later steps will close a lesser hole


def repair(cover: Cover, search: Search, target: float, rounds: int) -> None:
    """More `rounds` of annealing give fewer templates."""
    moves.fill(cover, search, FILL_OVER)
    for progress in (np.arange(rounds) + 0.5) / rounds:
        _anneal(cover, search, target, progress)
    for _ in range(ROUGH_ROUNDS):  # while many holes are open, without the model's own waveforms
        search.run(ROUND_EFFORT, PEAKS_OVER)
        cover.confirm(target, ROUGH)
        _close(cover, target, ROUGH / 2, ROUGH_ADD_OVER * target)
    cover.regenerate_templates(0, CLOSING_GOAL * target, exact=True)
    for effort in LAST_EFFORTS:
        search.run(effort, PEAKS_OVER)
        for _ in range(MOST_CLOSINGS):
            cover.confirm(target, SURE)
            if not len(cover.worse_than(target)):
                break
            _close(cover, target, UNMOVED, target)
    cover.regenerate_templates(0, np.inf, exact=True)


def _anneal(cover: Cover, search: Search, target: float, progress: float) -> None:
    """Early rounds push hard, and let go of templates that later steps may make up for."""
    goal = target * (0.94 + 0.045 * progress)
    add_over = target * (1 + 0.68 * np.exp(-3.1 * progress))
    drop_under = target * (1.55 - progress / 2)
    search.run(ROUND_EFFORT, PEAKS_OVER)
    cover.confirm(PULLING, 2 * ROUGH, rounds=1)
    for _ in range(STEPS):
        minimax.step(cover, goal)
    cover.regenerate_templates(ROUGH, target)
    cover.confirm(add_over, ROUGH)
    moves.drop(cover, search, drop_under, DROPPED_APART)
    moves.add(cover, add_over, ADDED_APART)


def _close(cover: Cover, target: float, error: float, add_over: float) -> None:
    """Move and add templates only near holes, and leave each within `error` of a true waveform."""
    for _ in range(STEPS):
        minimax.step(cover, CLOSING_GOAL * target, trigger=target)
    cover.regenerate_templates(error, target, exact=error < SURE)
    cover.confirm(add_over, max(error, SURE))
    moves.add(cover, add_over, ADDED_APART)
    cover.regenerate_templates(error, target, exact=error < SURE)
