"""Steps along a tangent basis that keep within the region, and within the basis's trust region."""

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.numerics.compiler import compiled, inlined
from tbank_dask.sheet.manifold.projection import Programme, project
from tbank_dask.sheet.waveforms.nodes import Workspace
from tbank_dask.sheet.waveforms.tangent import Tangent, Tangents, resolve, shift
from tbank_dask.sheet.waveforms.waveform import Waveforms

NO_CONSTRAINT = 1e9  # the slack of a slot that holds none
FARTHEST = 1.6  # radii; no basis is trusted farther, however flat the manifold
OVERSTEP = 1.1  # of the trust region, whose curved edge one half-space cannot hold a step within


@compiled
def set_constraints(tangents: Tangents, rows: Ints, normal: Floats, slack: Floats) -> None:
    """Give these rows the nearest of `Domain.linear_constraints`, along their own axes."""
    axes = normal.shape[2]
    turned = np.empty(axes)
    for n in range(len(rows)):
        tangent = tangents[rows[n]]
        for slot in range(len(tangent.slack)):
            tangent.slack[slot] = NO_CONSTRAINT
        for constraint in range(slack.shape[1]):
            square, slot = 0.0, 0
            for k in range(axes):
                turned[k] = 0
                for j in range(axes):
                    turned[k] += tangent.coordinates[k, j] * normal[n, constraint, j]
                square += turned[k] ** 2
            for other in range(len(tangent.slack)):
                slot = other if tangent.slack[other] > tangent.slack[slot] else slot
            if square > 0 and slack[n, constraint] < tangent.slack[slot] * np.sqrt(square):
                tangent.slack[slot] = slack[n, constraint] / np.sqrt(square)
                for k in range(axes):
                    tangent.normal[slot, k] = turned[k] / np.sqrt(square)


@inlined
def add_constraints(p: Programme, rows: int, tangent: Tangent) -> int:
    """Append to `rows` rows the trust region's edge, then the constraints. Returns the count."""
    square, axes = 0.0, len(tangent.offset)
    for k in range(axes):
        square += (tangent.offset[k] / FARTHEST) ** 2
        p.normal[rows, k] = tangent.offset[k] / FARTHEST**2
    p.normal[rows, axes] = 0
    for j in range(axes):
        travel = tangent.travelled[j] / tangent.trust
        square += travel**2
        for k in range(axes):
            p.normal[rows, k] += travel * tangent.travel[k, j] / tangent.trust
    p.slack[rows] = max(np.sqrt(square) - square, 0.0) if square > 0.05 else 1.0
    rows += 1
    for constraint in range(len(tangent.slack)):
        if tangent.slack[constraint] < NO_CONSTRAINT / 2:
            for k in range(axes):
                p.normal[rows, k] = tangent.normal[constraint, k]
            p.normal[rows, axes], p.slack[rows] = 0, max(tangent.slack[constraint], 0.0)
            rows += 1
    return rows


@inlined
def keep_trusted(tangent: Tangent, step: Floats) -> None:
    """Shorten `step` if it would end far outside the trust region."""
    square, axes = 0.0, len(tangent.offset)
    for j in range(axes):
        travel = 0.0
        for k in range(axes):
            travel += (tangent.offset[k] + step[k]) * tangent.travel[k, j] / tangent.trust
        square += travel**2 + ((tangent.offset[j] + step[j]) / FARTHEST) ** 2
    if square > OVERSTEP**2:
        for k in range(axes):
            step[k] = (tangent.offset[k] + step[k]) * OVERSTEP / np.sqrt(square) - tangent.offset[k]


@compiled
def shift_all(
    waveforms: Waveforms, tangents: Tangents, steps: Floats, trusted: bool, p: Programme
) -> None:
    """Move each waveform by its row of `steps`, or as near to that as its constraints allow."""
    for row in range(len(waveforms)):
        length = p.wanted[-1] = 0.0
        for k in range(steps.shape[1]):
            p.wanted[k] = steps[row, k]
            length += abs(steps[row, k])
        if length > 0:
            rows = add_constraints(p, 0, tangents[row])
            p.slack[0] = p.slack[0] if trusted else NO_CONSTRAINT
            project(p, rows)
            if trusted:
                keep_trusted(tangents[row], p.point)
            shift(waveforms[row], tangents[row], p.point)


@compiled
def steps_towards(
    waveforms: Waveforms,
    tangents: Tangents,
    rows: Ints,
    targets: Waveforms,
    work: Workspace,
    p: Programme,
) -> tuple[Floats, Floats]:
    """For each waveform, with its row of `tangents` and `targets`: the best step, the distance."""
    steps, distance = np.zeros((len(rows), len(p.point) - 1)), np.zeros(len(rows))
    for n in range(len(rows)):
        tangent = tangents[rows[n]]
        distance[n] = np.sqrt(resolve(waveforms[n], tangent, targets[rows[n]], work, p.wanted))
        p.wanted[-1] = 0
        project(p, add_constraints(p, 0, tangent))
        for k in range(steps.shape[1]):
            steps[n, k] = p.point[k]
    return steps, distance
