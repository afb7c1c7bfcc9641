"""Small moves of the templates round a hole that close it and open no other.

To first order every low's match is linear in the moves, so the least moves that lift all lows over
the minimal match solve a sparse quadratic programme. It spreads a deficit to wherever slack is.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from tbank_dask.numerics.arrays import Bools, Floats, Ints
from tbank_dask.plane.metric import Chart
from tbank_dask.plane.search.vertices import Lows
from tbank_dask.plane.space import Space, Waves

HOPS = 4  # templates this many lows away from a hole may move
# Matches below are in units of the mismatch, and moves in ellipse radii.
OVERSHOOT = 0.008  # holes are lifted this far past safe, since the linear model flatters a move
STIFFNESS = 2e-4  # the price of a squared move, against a squared shortfall
LONGEST_MOVE = 0.3
ACTIVE_SET_STEPS = 12


class Moves(NamedTuple):
    """New `points` for `templates`, and which lows belong to a knot that moves cannot undo."""

    templates: Ints
    points: Floats
    stuck: Bools


def relax(space: Space, templates: Waves, free: Bools, lows: Lows, holes: Bools) -> Moves:
    """`free` marks the templates that may move, and `holes` the lows to lift."""
    near, moving = holes, np.zeros(len(templates), dtype=bool)
    for _ in range(HOPS):
        moving[lows.templates[near]] = True
        moving &= free
        near = holes | moving[lows.templates].any(axis=1)
    numbers, local = np.flatnonzero(moving), lows[near]
    if not len(numbers):
        return Moves(numbers, np.empty((0, 2)), holes)

    slack = (local.match - space.safe_match) / space.mismatch
    wanted = np.where(holes[near], OVERSHOOT - slack, np.minimum(OVERSHOOT - slack, 0))
    effect = _effect(space, templates, moving, local)
    move = _least_moves(effect, wanted)

    # Knots are sets of templates tied together by lows that the moves press on.
    shortfall = wanted - effect @ move
    pressed = shortfall > 0
    ties = (abs(effect[pressed]) @ sparse.kron(sparse.eye_array(len(numbers)), [[1], [1]])).tocsr()
    label = connected_components(sparse.block_array([[None, ties], [ties.T, None]]))[1]
    low_knot, template_knot = np.split(label, [pressed.sum()])
    move = move.reshape(-1, 2)
    length = np.linalg.norm(move, axis=1)
    unmet = (shortfall > OVERSHOOT / 2)[pressed]
    failed = np.concatenate([low_knot[unmet], template_knot[length > LONGEST_MOVE]])
    stuck = np.zeros(len(lows), dtype=bool)
    stuck[np.flatnonzero(near)[pressed]] = np.isin(low_knot, failed)
    taken = (length > 0) & ~np.isin(template_knot, failed)
    points = Chart(space, templates.points[numbers[taken]]).from_plane(move[taken])
    return Moves(numbers[taken], points, stuck & holes)


def _effect(space: Space, templates: Waves, moving: Bools, lows: Lows) -> sparse.csr_array:
    """The change in each low's match for a unit move in x and in y of each moving template."""
    low, slot = np.nonzero(moving[lows.templates] & (lows.shares > 0))
    template = lows.templates[low, slot]
    slopes = space.slopes(space.waves(lows.points[low]), templates[template])
    gradient = Chart(space, templates.points[template]).gradient(
        -slopes.by_coefficients[:, None], slopes.by_template_power[:, None]
    )
    values = gradient[:, 0] * lows.shares[low, slot, None] / space.mismatch
    columns = 2 * (np.cumsum(moving) - 1)[template, None] + np.arange(2)
    entries = values.ravel(), (np.repeat(low, 2), columns.ravel())
    return sparse.csr_array(entries, shape=(len(lows), 2 * moving.sum()))


def _least_moves(effect: sparse.csr_array, wanted: Floats) -> Floats:
    """Minimise STIFFNESS |move|² + |shortfalls|², by Newton's method on the lows still short."""
    move = np.zeros(effect.shape[1])
    short = wanted > 0
    coupling = (effect @ effect.T + STIFFNESS * sparse.eye_array(len(wanted))).tocsr()
    for _ in range(ACTIVE_SET_STEPS):
        rows, force = np.flatnonzero(short), np.zeros(len(wanted))
        system = coupling[rows][:, rows]
        force[rows] = spsolve(system, wanted[rows], permc_spec="MMD_AT_PLUS_A", use_umfpack=False)
        move = force @ effect
        was_short, short = short, wanted > effect @ move
        if (short == was_short).all() or not short.any():
            break
    return move
