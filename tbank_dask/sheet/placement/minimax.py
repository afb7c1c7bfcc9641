"""Moves of the templates that make their holes shallower, and where to add or drop one."""

from typing import Any

import numpy as np

from tbank_dask.compiler import compiled
from tbank_dask.sheet.matching.overlap import rough_mismatch, sampling_loss
from tbank_dask.sheet.waveforms.tangent import WALLS

PASSES = 24
WHOLE_PASSES = 3  # one pass in this many takes every candidate, and the rest only those that pull
# How far a candidate gives way instead of moving templates: more as it is deeper than the goal,
# since a step is then longer, and its depth less linear.
GIVE, GIVE_BY_DEPTH = 0.02, 2.0


@compiled
def easing_steps(active_sets: Any, tangents: Any, goal: float) -> Any:
    """The least steps (n, 4) of the templates that bring each candidate's depth near to `goal`.

    Depths are linear in the steps, and Hildreth's method takes one constraint at a time.
    """
    steps = np.zeros((len(tangents), 4))
    force, wall_force = np.zeros(len(active_sets)), np.zeros((len(tangents), WALLS))
    rows = np.flatnonzero(active_sets["depth"] > goal - 0.3)
    pulled = np.zeros(len(tangents), np.bool_)
    for sweep in range(PASSES):
        if sweep % WHOLE_PASSES == 0:
            tense = rows
        elif sweep % WHOLE_PASSES == 1:
            tense = rows[force[rows] > 0]
        for row in tense:
            active = active_sets[row]
            give = GIVE + GIVE_BY_DEPTH * max(active.depth - goal, 0.0)
            excess, stiffness = active.depth - goal - give * force[row], give
            for j in range(active.count):
                for k in range(4):
                    excess += active.pull[j, k] * steps[active.template[j], k]
                    stiffness += active.pull[j, k] ** 2
            change = max(excess / stiffness, -force[row])
            if change != 0:
                force[row] += change
                for j in range(active.count):
                    pulled[active.template[j]] = True
                    for k in range(4):
                        steps[active.template[j], k] -= change * active.pull[j, k]
        for template in np.flatnonzero(pulled):
            tangent = tangents[template]
            for wall in range(WALLS):
                if tangent.slack[wall] < 1:
                    excess = -tangent.slack[wall]
                    for k in range(4):
                        excess += tangent.wall[wall, k] * steps[template, k]
                    change = max(excess, -wall_force[template, wall])
                    wall_force[template, wall] += change
                    for k in range(4):
                        steps[template, k] -= change * tangent.wall[wall, k]
    return steps


@compiled
def apart(
    order: Any, waveforms: Any, owners: Any, graph: Any, grids: Any, works: Any, near: float
) -> Any:
    """Those of `order` with no earlier choice within the mismatch `near`."""
    chosen = np.zeros(len(order), np.bool_)
    first, following = np.full(len(graph), -1), np.full(len(waveforms), -1)
    for n, row in enumerate(order):
        free = True
        for template in graph[owners[row]]:
            other = first[template] if template >= 0 else -1
            while free and other >= 0:
                free = rough_mismatch(waveforms[row], waveforms[other], grids[0], works[0]) > near
                other = following[other]
        if free:
            home = graph[owners[row], 0]
            chosen[n], following[row], first[home] = True, first[home], row
    return order[chosen]


@compiled
def depths_without(
    rows: Any,
    owners: Any,
    waveforms: Any,
    templates: Any,
    graph: Any,
    grids: Any,
    works: Any,
    limit: float,
    worst: Any,
    enough: float,
) -> None:
    """Raise each owner's `worst`, up to `enough`, to the depth that its row of the waveforms would have
    if it were dropped."""
    for n, row in enumerate(rows):
        owner, second = owners[n], np.inf
        if worst[owner] < enough:
            loss = sampling_loss(waveforms[row], grids[0], works[0])
            for other in graph[owner]:
                if other >= 0 and other != owner and second > worst[owner]:
                    rough = rough_mismatch(waveforms[row], templates[other], grids[0], works[0])
                    second = min(second, (rough + loss) / limit)
            worst[owner] = max(worst[owner], second)
