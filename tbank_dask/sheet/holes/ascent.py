"""A hole candidate's ascent to the point nearby that is farthest from every template.

Each step d maximises the least of the linearised mismatches with the nearest templates, less
|d|² / (2 `STEP_PER_SLOPE`), within the candidate's constraints. Lengths are in radii.
"""

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.numerics.compiler import compiled, inlined
from tbank_dask.numerics.tables import Record, field
from tbank_dask.sheet.holes.candidates import ActiveSet, Candidates, digest_of, most_nearby
from tbank_dask.sheet.holes.graph import NEARBY_MARGIN, Graph, walk
from tbank_dask.sheet.manifold.projection import Programme, empty_programme, project
from tbank_dask.sheet.manifold.steps import add_constraints, keep_trusted
from tbank_dask.sheet.matching.gradient import mismatch_gradient
from tbank_dask.sheet.waveforms.nodes import Workspace
from tbank_dask.sheet.waveforms.tangent import Tangent, shift
from tbank_dask.sheet.waveforms.waveform import Waveform

MOST_DRIFT = 0.25  # then nearby templates are chosen again; to miss one only overrates a mismatch
STEP_PER_SLOPE = 6.0  # a step is this times the slope, if nothing stops it
HEIGHT = 100.0  # so far above any mismatch that the programme is, in effect, linear in it
HEIGHT_UNIT = (HEIGHT / STEP_PER_SLOPE) ** 0.5
FIRST_STEP, SHRINK, RETRY = 0.5, 0.75, 0.4  # a step that led lower is taken back, and shortened
ARRIVED = 0.1  # after a shorter step, only the active templates are matched again
MOST_STEPS = 8
SETTLED = 3e-4  # a gain in mismatch that is not worth a step


class Nearby(Record):
    """The templates that one step is checked against."""

    count: int = field("i8")
    template: Ints = field("i8", "nearby")
    mismatch: Floats = field("f8", "nearby")
    gradient: Floats = field("f8", "nearby", "axes")


def ascend(rows: Ints, candidates: Candidates, graph: Graph, work: Workspace) -> None:
    """Take these rows to their nearest summit, and fill in their active sets."""
    axes = candidates.tangents["offset"].shape[1]
    nearby = Nearby.table(1, axes=axes, nearby=most_nearby(axes))[0]
    _ascend(rows, candidates, graph, work, nearby, empty_programme(axes))


@compiled
def _ascend(
    rows: Ints, candidates: Candidates, graph: Graph, work: Workspace, nearby: Nearby, p: Programme
) -> None:
    rough, axes = np.empty(graph.neighbours.shape[1]), len(p.point) - 1
    places, back = np.empty(len(rough), np.int64), np.empty(axes)
    for row in rows:
        waveform, tangent = candidates.waveforms[row], candidates.tangents[row]
        active, longest, before = candidates.active[row], FIRST_STEP, -np.inf
        active.drift += active.disturbance
        nearby.count = active.nearby_count
        for j in range(nearby.count):
            nearby.template[j] = active.nearby[j]
        for step in range(MOST_STEPS):
            if active.drift > MOST_DRIFT:
                nearby.count, active.drift = nearby.count if step else 0, 0.0
                active.cell = walk(waveform, active.cell, graph, work, rough)
                _add_nearby(nearby, graph.neighbours[active.cell], rough, places)
            least = _measure(waveform, tangent, nearby, graph, work)
            if least < before - SETTLED and step < MOST_STEPS - 1:  # it has passed a narrow summit
                shift(waveform, tangent, back)
                before, longest = -np.inf, longest * RETRY
                continue
            for j in range(nearby.count):
                for k in range(axes):
                    p.normal[j, k] = -nearby.gradient[j, k]
                p.normal[j, axes], p.slack[j] = HEIGHT_UNIT, nearby.mismatch[j] - least
            p.wanted[axes] = HEIGHT / HEIGHT_UNIT
            project(p, add_constraints(p, nearby.count, tangent))
            length = 0.0
            for k in range(axes):
                length += p.point[k] ** 2
            length, gain = np.sqrt(length), p.point[axes] * HEIGHT_UNIT
            active.gain = gain
            if gain < SETTLED or (step == MOST_STEPS - 1 and length > ARRIVED):
                break
            for k in range(axes):
                p.point[k] *= min(longest / length, 1.0)
            keep_trusted(tangent, p.point)
            shift(waveform, tangent, p.point)
            for k in range(axes):
                back[k], before = -p.point[k], least
            if length <= ARRIVED:
                active.gain, active.drift = 0, active.drift + length
                break
            active.drift, longest = active.drift + min(length, longest), longest * SHRINK
        _note_active_set(waveform, active, nearby, p, least, graph, work)


@inlined
def _add_nearby(nearby: Nearby, neighbours: Ints, rough: Floats, places: Ints) -> None:
    """Those of `neighbours` that are near, nearest first, in place of the farthest if full."""
    most = len(nearby.template)
    near = (np.sqrt(max(rough[np.argmin(rough)], 0.0)) + NEARBY_MARGIN) ** 2
    count = 0
    for k in range(len(rough)):  # the near ones go to the front
        rough[count], places[count] = rough[k], k
        count += rough[count] <= near
    for _ in range(min(count, most)):
        first = np.argmin(rough[:count])
        k, known, farthest = places[first], False, 0
        rough[first] = np.inf
        for j in range(nearby.count):
            known |= nearby.template[j] == neighbours[k]
            farthest = j if nearby.mismatch[j] > nearby.mismatch[farthest] else farthest
        if not known:
            slot = nearby.count if nearby.count < most else farthest
            nearby.template[slot], nearby.mismatch[slot] = neighbours[k], -1.0
            nearby.count = min(nearby.count + 1, most)


@inlined
def _measure(
    waveform: Waveform, tangent: Tangent, nearby: Nearby, graph: Graph, work: Workspace
) -> float:
    """Fill in each one's mismatch and gradient. Returns the least mismatch."""
    least = np.inf
    for j in range(nearby.count):
        other, gradient = graph.waveforms[nearby.template[j]], nearby.gradient[j]
        nearby.mismatch[j] = mismatch_gradient(waveform, tangent, other, 1, work, gradient)
        least = min(least, nearby.mismatch[j])
    return least


@inlined
def _note_active_set(
    waveform: Waveform,
    active: ActiveSet,
    nearby: Nearby,
    p: Programme,
    least: float,
    graph: Graph,
    work: Workspace,
) -> None:
    """The active templates are those with a multiplier in the last step's programme."""
    near, total = (np.sqrt(max(least, 0.0)) + NEARBY_MARGIN) ** 2, 0.0
    active.nearby_count = active.count = active.digest = 0
    for j in range(nearby.count):
        total += p.multiplier[j]
        if nearby.mismatch[j] <= near:
            active.nearby[active.nearby_count] = nearby.template[j]
            active.nearby_count += 1
    active.mismatch, active.disturbance, active.error = np.inf, 0, 0
    active.gain += p.multiplier[nearby.count] / STEP_PER_SLOPE  # the trust region held it back
    while active.count < len(active.template):
        j = -1
        for n in range(nearby.count):
            if p.multiplier[n] > 1e-4 * total and (
                j < 0 or nearby.template[n] < nearby.template[j]
            ):
                j = n
        if j < 0:
            break
        active.template[active.count], share = nearby.template[j], p.multiplier[j] / total
        other, own = graph.waveforms[nearby.template[j]], graph.tangents[nearby.template[j]]
        gradient = active.template_gradient[active.count]
        mismatch = mismatch_gradient(other, own, waveform, -1, work, gradient)
        active.mismatch = min(active.mismatch, mismatch)
        for k in range(len(p.point) - 1):
            gradient[k] *= share * own.movable
            active.gradient[active.count, k] = nearby.gradient[j, k]
        active.count += 1
        active.digest += digest_of(nearby.template[j])
        p.multiplier[j] = 0
    active.mismatch = active.mismatch if active.count else least
