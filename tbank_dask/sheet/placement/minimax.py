"""The minimax step: the least moves of the templates that lower all their holes together."""

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.numerics.compiler import compiled
from tbank_dask.numerics.tables import Table
from tbank_dask.sheet.holes.candidates import ActiveSet
from tbank_dask.sheet.holes.cover import ADJACENT, Cover
from tbank_dask.sheet.waveforms.tangent import Tangents

LONGEST_STEP, LEAST_STEP = 0.25, 1e-3  # radii
IN_PLAY = 0.3  # a candidate farther under the goal cannot reach it in one step
SWEEPS = 15
WHOLE_SWEEPS = 3  # one sweep in this many takes every candidate, and the rest only those that pull
# How far a candidate gives way instead of moving templates: more as it is farther over the goal,
# since a step is then longer, and its mismatch less linear.
GIVE, GIVE_BY_EXCESS = 0.02, 0.3


def step(cover: Cover, goal: float, trigger: float | None = None) -> None:
    """Move templates so that no hole is over `goal`; or only those near one over `trigger`."""
    mismatch = cover.mismatch.copy()
    if trigger is not None:
        near = np.zeros(len(cover.alive) + 1, bool)
        near[cover.cells[cover.worse_than(trigger)]] = True
        for _ in range(2):
            near[cover.graph.closest.neighbours[near[:-1], :ADJACENT]] = True
        mismatch = np.where(near[cover.cells], mismatch, np.minimum(mismatch, goal))
    rows = np.flatnonzero(mismatch > goal - IN_PLAY)
    steps = least_steps(rows, mismatch - goal, cover.active, cover.templates.tangents)
    length = np.linalg.norm(steps, axis=1, keepdims=True)
    taken = np.where(length > LEAST_STEP, np.minimum(length, LONGEST_STEP), 0)
    cover.move_templates(steps * (taken / (length + 1e-300)), goal)


@compiled
def least_steps(rows: Ints, excess: Floats, sets: Table[ActiveSet], tangents: Tangents) -> Floats:
    """The least steps (templates, axes) that remove the `excess` of these rows of the candidates.

    Mismatches are linear in the steps, and Hildreth's method takes one constraint at a time.
    """
    axes, constraints = len(tangents[0].offset), len(tangents[0].slack)
    steps, pulled = np.zeros((len(tangents), axes)), np.zeros(len(tangents), np.bool_)
    multiplier, held = np.zeros(len(sets)), np.zeros((len(tangents), constraints))
    for sweep in range(SWEEPS):
        for row in rows:
            if sweep % WHOLE_SWEEPS and multiplier[row] <= 0:
                continue
            active, give = sets[row], GIVE + GIVE_BY_EXCESS * max(excess[row], 0.0)
            left, stiffness = excess[row] - give * multiplier[row], give
            for j in range(active.count):
                for k in range(axes):
                    left += active.template_gradient[j, k] * steps[active.template[j], k]
                    stiffness += active.template_gradient[j, k] ** 2
            change = max(left / stiffness, -multiplier[row])
            if change != 0:
                multiplier[row] += change
                for j in range(active.count):
                    pulled[active.template[j]] = True
                    for k in range(axes):
                        steps[active.template[j], k] -= change * active.template_gradient[j, k]
        for template in range(len(tangents)):
            tangent = tangents[template]
            for n in range(constraints if pulled[template] else 0):
                if tangent.slack[n] < 1:
                    left = -tangent.slack[n]
                    for k in range(axes):
                        left += tangent.normal[n, k] * steps[template, k]
                    change = max(left, -held[template, n])
                    held[template, n] += change
                    for k in range(axes):
                        steps[template, k] -= change * tangent.normal[n, k]
    return steps
