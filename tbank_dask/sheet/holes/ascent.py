"""A hole candidate's ascent to the point nearby that is farthest from every template.

Each step d maximises the least of the linearised mismatches with the nearest templates, less
|d|² / (2 `STEP_PER_SLOPE`), within the candidate's constraints. Lengths are in radii.
"""

import numpy as np

from tbank_dask.arrays import Floats, Ints
from tbank_dask.compiler import compiled
from tbank_dask.lanes import LANES, Lanes, load, single, store, total
from tbank_dask.sheet.holes.candidates import ActiveSet, Candidates, digest_of, most_rivals
from tbank_dask.sheet.holes.graph import RIVAL_MARGIN, Graph, lowest_place, walk
from tbank_dask.sheet.matching.gradient import mismatch_gradient, turn_residual
from tbank_dask.sheet.matching.overlap import quick_match
from tbank_dask.sheet.tables import Record, field
from tbank_dask.sheet.waveforms.nodes import Workspace
from tbank_dask.sheet.waveforms.projection import Programme, empty_programme, project
from tbank_dask.sheet.waveforms.steps import add_constraints, keep_trusted
from tbank_dask.sheet.waveforms.tangent import Tangent, shift
from tbank_dask.sheet.waveforms.waveform import Waveform

MOST_DRIFT = 0.25  # then rivals are chosen again; to miss one only overrates a mismatch
STEP_PER_SLOPE = 6.0  # a step is this times the slope, if nothing stops it
HEIGHT = 100.0  # so far above any mismatch that the programme is, in effect, linear in it
HEIGHT_UNIT = (HEIGHT / STEP_PER_SLOPE) ** 0.5
FIRST_STEP, SHRINK = 0.5, 0.75
ARRIVED = 0.1  # after a shorter step, mismatches are foreseen and not taken again
MOST_STEPS = 6
SETTLED = 3e-4  # a gain in mismatch that is not worth a step


class Rivals(Record):
    """The templates that one step is checked against."""

    count: int = field("i8")
    template: Ints = field("i8", "rivals")
    mismatch: Floats = field("f8", "rivals")
    gradient: Floats = field("f8", "rivals", "axes")
    # What its match left in the workspace, for the template's own gradient if it ends up active.
    match: Floats = field("f8", "rivals")
    cosine: Floats = field("f4", "rivals", "nodes")
    sine: Floats = field("f4", "rivals", "nodes")
    shared: Floats = field("f4", "rivals", "nodes")
    measured_phase: Floats = field("f8", "nodes")  # the candidate's, then


def ascend(rows: Ints, candidates: Candidates, graph: Graph, work: Workspace) -> None:
    """Take these rows to their nearest summit, and fill in their active sets."""
    _, axes, nodes = candidates.tangents["phase"].shape
    rivals = Rivals.table(1, axes=axes, rivals=most_rivals(axes), nodes=nodes)[0]
    _ascend(rows, candidates, graph, work, rivals, empty_programme(axes))


@compiled
def _ascend(
    rows: Ints, candidates: Candidates, graph: Graph, work: Workspace, rivals: Rivals, p: Programme
) -> None:
    rough, axes = np.empty(graph.neighbours.shape[1]), len(p.point) - 1
    places = np.empty(len(rough), np.int64)
    for row in rows:
        waveform, tangent = candidates.waveforms[row], candidates.tangents[row]
        active, longest = candidates.active[row], FIRST_STEP
        active.drift += active.disturbance
        rivals.count = active.rivals
        for j in range(rivals.count):
            rivals.template[j] = active.rival[j]
        for step in range(MOST_STEPS):
            if active.drift > MOST_DRIFT:
                rivals.count, active.drift = rivals.count if step else 0, 0.0
                active.cell = walk(waveform, active.cell, graph, work, rough)
                _add_rivals(rivals, graph.neighbours[active.cell], rough, places)
            least = _measure(waveform, tangent, rivals, graph, work)
            for j in range(rivals.count):
                for k in range(axes):
                    p.normal[j, k] = -rivals.gradient[j, k]
                p.normal[j, axes], p.slack[j] = HEIGHT_UNIT, rivals.mismatch[j] - least
            p.wanted[axes] = HEIGHT / HEIGHT_UNIT
            project(p, add_constraints(p, rivals.count, tangent))
            length = 0.0
            for k in range(axes):
                length += p.point[k] ** 2
            length, gain = np.sqrt(length), p.point[axes] * HEIGHT_UNIT
            active.mismatch, active.gain = least, gain
            if gain < SETTLED or (step == MOST_STEPS - 1 and length > ARRIVED):
                break
            for k in range(axes):
                p.point[k] *= min(longest / length, 1.0)
            keep_trusted(tangent, p.point)
            shift(waveform, tangent, p.point)
            if length <= ARRIVED:
                active.mismatch, active.gain = least + gain + _bend(waveform, rivals, work), 0.0
                active.drift += length
                break
            active.drift, longest = active.drift + min(length, longest), longest * SHRINK
        _note_active_set(waveform, active, rivals, p, least, graph, work)


@compiled
def _add_rivals(rivals: Rivals, neighbours: Ints, rough: Floats, places: Ints) -> None:
    """Those of `neighbours` that are near, nearest first, in place of the farthest if full."""
    most = len(rivals.template)
    near = (np.sqrt(max(rough[lowest_place(rough)], 0.0)) + RIVAL_MARGIN) ** 2
    count = 0
    for k in range(len(rough)):  # the near ones go to the front
        rough[count], places[count] = rough[k], k
        count += rough[count] <= near
    for _ in range(min(count, most)):
        first = lowest_place(rough[:count])
        k, known, farthest = places[first], False, 0
        rough[first] = np.inf
        for j in range(rivals.count):
            known |= rivals.template[j] == neighbours[k]
            farthest = j if rivals.mismatch[j] > rivals.mismatch[farthest] else farthest
        if not known:
            slot = rivals.count if rivals.count < most else farthest
            rivals.template[slot], rivals.mismatch[slot] = neighbours[k], -1.0
            rivals.count = min(rivals.count + 1, most)


@compiled
def _measure(
    waveform: Waveform, tangent: Tangent, rivals: Rivals, graph: Graph, work: Workspace
) -> float:
    """Fill in each rival's mismatch and gradient. Returns the least mismatch."""
    least = np.inf
    for i in range(0, len(work.sine), LANES):
        store(rivals.measured_phase, i, load(waveform.phase, i))
    for j in range(rivals.count):
        other = graph.waveforms[rivals.template[j]]
        match, phase = quick_match(waveform, other, work)
        rivals.mismatch[j] = (1 - match) / work.max_mismatch
        least = min(least, rivals.mismatch[j])
        turn_residual(work, phase)
        rivals.match[j] = match = match / waveform.retained
        mismatch_gradient(waveform, tangent, other, 1.0, match, work, rivals.gradient[j])
        for i in range(0, len(work.sine), LANES):
            store(rivals.cosine[j], i, load(work.cosine, i))
            store(rivals.sine[j], i, load(work.sine, i))
            store(rivals.shared[j], i, load(work.shared, i))
    return least


@compiled
def _bend(waveform: Waveform, rivals: Rivals, work: Workspace) -> float:
    """What the last step adds to every mismatch, beyond what the gradients say."""
    square = single(0)
    for i in range(0, len(work.sine), LANES):
        turn = _turn(waveform, rivals, i) * load(waveform.amplitude, i)
        square += turn * turn
    return total(square) / (2 * work.max_mismatch)


@compiled
def _turn(waveform: Waveform, rivals: Rivals, first: int) -> Lanes:
    return single(load(waveform.phase, first) - load(rivals.measured_phase, first))


@compiled
def _template_gradient(
    waveform: Waveform, rivals: Rivals, j: int, graph: Graph, work: Workspace, out: Floats
) -> None:
    """Of rival j's mismatch, as its template moves. The candidate may have moved a little since."""
    other, own = graph.waveforms[rivals.template[j]], graph.tangents[rivals.template[j]]
    if not own.movable:
        for k in range(len(out)):
            out[k] = 0
        return
    for i in range(0, len(work.sine), LANES):
        store(work.cosine, i, load(rivals.cosine[j], i))
        product = load(waveform.amplitude, i) * load(other.amplitude, i) * load(work.cosine, i)
        store(work.sine, i, load(rivals.sine[j], i) + _turn(waveform, rivals, i) * product)
        store(work.shared, i, load(rivals.shared[j], i))
    mismatch_gradient(other, own, waveform, -1.0, rivals.match[j], work, out)


@compiled
def _note_active_set(
    waveform: Waveform,
    active: ActiveSet,
    rivals: Rivals,
    p: Programme,
    least: float,
    graph: Graph,
    work: Workspace,
) -> None:
    """The active templates are those with a multiplier in the last step's programme."""
    near, total = (np.sqrt(max(least, 0.0)) + RIVAL_MARGIN) ** 2, 0.0
    active.rivals = active.count = active.digest = 0
    for j in range(rivals.count):
        total += p.multiplier[j]
        if rivals.mismatch[j] <= near:
            active.rival[active.rivals] = rivals.template[j]
            active.rivals += 1
    active.disturbance = active.doubt = 0.0
    active.gain += p.multiplier[rivals.count] / STEP_PER_SLOPE  # the trust region held it back
    while active.count < len(active.template):
        j = -1
        for n in range(rivals.count):
            if p.multiplier[n] > 1e-4 * total and (
                j < 0 or rivals.template[n] < rivals.template[j]
            ):
                j = n
        if j < 0:
            break
        active.template[active.count], share = rivals.template[j], p.multiplier[j] / total
        _template_gradient(waveform, rivals, j, graph, work, active.template_gradient[active.count])
        for k in range(len(p.point) - 1):
            active.template_gradient[active.count, k] *= share
            active.gradient[active.count, k] = rivals.gradient[j, k]
        active.count += 1
        active.digest += digest_of(rivals.template[j])
        p.multiplier[j] = 0
