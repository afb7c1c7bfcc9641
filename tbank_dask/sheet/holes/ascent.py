"""Walks uphill to the points farthest from every template: the corners of their Voronoi cells.

A walker is a *candidate*, and its *depth* is its least mismatch in units of `limit`. `graph` (n, k)
lists the templates near each template, padded with -1.
"""

from typing import Any

import numpy as np

from tbank_dask.compiler import compiled
from tbank_dask.sheet.matching.overlap import quick_match, rough_mismatch, sampling_loss
from tbank_dask.sheet.waveforms.projection import project
from tbank_dask.sheet.waveforms.tangent import (
    add_constraints,
    depth_slope,
    leash,
    shift,
    turn_residual,
)

HELD = 5  # a corner in four dimensions has at most this many templates
RIVALS = 14  # the most templates that a step is checked against
MARGIN = 0.3  # radii; a template this much farther than the nearest is still a rival
UNSEEN = 0.25  # radii moved before rivals are chosen again; to miss one only overrates a depth
BOLDNESS = 6.0  # a step is this times the slope, if nothing stops it
HEIGHT = 100.0  # makes the programme, in effect, linear in the depth
FIRST_STEP, SHRINK, ARRIVED = 0.5, 0.75, 0.03
MOST_STEPS, MOST_HOPS = 6, 20
TELLING = 0.75  # a rough depth over this is worth the true one
SETTLED = 3e-4  # a gain in depth that is not worth a step

# `pull` is the slope of the depth as each holding template moves along its own tangent.
ACTIVE_SET = np.dtype(
    [
        ("depth", "f8"),
        ("owner", "i8"),
        ("count", "i8"),
        ("template", "i8", (HELD,)),
        ("pull", "f8", (HELD, 4)),
        (
            "away",
            "f4",
            (HELD, 4),
        ),  # the slope of the mismatch with each, along the candidate's tangent
        ("rivals", "i8"),
        ("rival", "i4", (RIVALS,)),
        ("unseen", "f8"),  # how far it and the templates have moved since it last chose its rivals
        ("mark", "i8"),  # a digest of the holding templates
        ("explored", "i8"),  # the mark when copies last went from here to the next corners
        ("promise", "f8"),  # the depth that going on may still add
        ("disturbed", "f8"),  # how far templates nearby have moved since the candidate last climbed
    ]
)


@compiled
def digest(template: int) -> int:
    """Sums of these tell sets of templates apart."""
    mixed = (template + 1) * 0x2545F4914F6CDD1D
    return ((mixed ^ (mixed >> 29)) * 0x1B03738712FAD5C9) >> 12


@compiled
def _walk(
    waveform: Any,
    owner: int,
    templates: Any,
    graph: Any,
    grid: Any,
    work: Any,
    limit: float,
    rough: Any,
) -> int:
    """Go to a template that is nearest, or nearly. `rough` is left with its row's mismatches."""
    for hop in range(MOST_HOPS):
        best = 0
        for k in range(graph.shape[1]):
            other = graph[owner, k]
            rough[k] = (
                rough_mismatch(waveform, templates[other], grid, work) if other >= 0 else np.inf
            )
            best = k if rough[k] < rough[best] else best
        near_enough = graph[owner, 0] == owner and rough[0] < min(1.4 * rough[best], 1.5 * limit)
        if near_enough or graph[owner, best] == owner or hop == MOST_HOPS - 1:
            break
        owner = graph[owner, best]
    return owner


@compiled
def ranked(graph: Any, templates: Any, grids: Any, works: Any, near: float) -> tuple[Any, Any]:
    """The graph with each row nearest first, and how many of each are within mismatch `near`."""
    found, counts, rough = graph.copy(), np.zeros(len(graph), np.int64), np.empty(graph.shape[1])
    for row in range(len(graph)):
        for k, other in enumerate(graph[row]):
            rough[k] = np.inf
            if other >= 0:
                rough[k] = rough_mismatch(templates[row], templates[other], grids[0], works[0])
            counts[row] += rough[k] < near
            place, new = k, rough[k]
            while place and rough[place - 1] > new:  # the chart has them nearly in order
                rough[place], found[row, place] = rough[place - 1], found[row, place - 1]
                place -= 1
            rough[place], found[row, place] = new, other
    return found, counts


@compiled
def climb(
    rows: Any,
    waveforms: Any,
    tangents: Any,
    active_sets: Any,
    templates: Any,
    template_frames: Any,
    graph: Any,
    grids: Any,
    works: Any,
    programmes: Any,
    limit: float,
) -> None:
    """Take these rows of the candidates to their nearest summit, and fill in their `active_sets`."""
    grid, work, p = grids[0], works[0], programmes[0]
    rough, rival, depth = np.empty(graph.shape[1]), np.empty(RIVALS, np.int64), np.empty(RIVALS)
    slope, pull = np.empty((RIVALS, 4)), np.empty((RIVALS, 4))
    scale = np.sqrt(HEIGHT / BOLDNESS)
    for row in rows:
        waveform, tangent, active = waveforms[row], tangents[row], active_sets[row]
        count, longest = active.rivals, FIRST_STEP
        active.unseen += active.disturbed
        for j in range(count):
            rival[j] = active.rival[j]
        for step in range(MOST_STEPS):
            if active.unseen > UNSEEN:
                count, active.unseen = count if step else 0, 0.0
                active.owner = _walk(
                    waveform, active.owner, templates, graph, grid, work, limit, rough
                )
                near = (np.sqrt(max(rough.min(), 0.0)) + MARGIN * np.sqrt(limit)) ** 2
                count = _enlist(rival, depth, count, graph[active.owner], rough, near)
            for j in range(count):
                other = templates[rival[j]]
                match, phase = quick_match(waveform, other, grid, work)
                depth[j] = (1 - match) / limit
                turn_residual(work, phase)
                depth_slope(waveform, tangent, other, 1.0, match, work, limit, slope[j])
                if template_frames[rival[j]].reach > 0:
                    moving = template_frames[rival[j]]
                    depth_slope(other, moving, waveform, -1.0, match, work, limit, pull[j])
                else:
                    pull[j] = 0
            least = depth[:count].min()
            for j in range(count):
                for k in range(4):
                    p.normal[j, k] = -slope[j, k]
                p.normal[j, 4], p.slack[j] = scale, depth[j] - least
            p.wanted[:4], p.wanted[4] = 0.0, HEIGHT / scale
            project(p, add_constraints(p, count, tangent))
            length = 0.0
            for k in range(4):
                length += p.point[k] ** 2
            length, gain = np.sqrt(length), p.point[4] * scale
            active.depth, active.promise = least, gain
            if gain < SETTLED or (step == MOST_STEPS - 1 and length > ARRIVED):
                break
            for k in range(4):
                p.point[k] *= min(longest / length, 1.0)
            leash(tangent, p.point)
            shift(waveform, tangent, p.point)
            if length <= ARRIVED:
                active.depth, active.promise = least + gain, 0.0
                break
            active.unseen, longest = active.unseen + min(length, longest), longest * SHRINK
        active.rivals, near = 0, (np.sqrt(max(least, 0.0)) + MARGIN) ** 2
        for j in range(count):
            if depth[j] <= near:
                active.rival[active.rivals] = rival[j]
                active.rivals += 1
        total, active.count, active.disturbed = p.force[:count].sum(), 0, 0.0
        active.mark = 0
        active.promise += p.force[count] / BOLDNESS
        while active.count < HELD:  # by rising row
            j = -1
            for n in range(count):
                if p.force[n] > 1e-4 * total and (j < 0 or rival[n] < rival[j]):
                    j = n
            if j < 0:
                break
            active.template[active.count] = rival[j]
            for k in range(4):
                active.pull[active.count, k] = pull[j, k] * p.force[j] / total
                active.away[active.count, k] = slope[j, k]
            active.count += 1
            p.force[j] = 0
            active.mark += digest(rival[j])


@compiled
def _enlist(rival: Any, depth: Any, count: int, row: Any, rough: Any, near: float) -> int:
    """Add the templates of `row` within `near`, nearest first, in place of the farthest if full."""
    for _ in range(RIVALS):
        k = np.argmin(rough)
        if not rough[k] <= near:
            break
        rough[k], known = np.inf, False
        for j in range(count):
            known |= rival[j] == row[k]
        if not known:
            slot = count if count < RIVALS else np.argmax(depth)
            rival[slot], depth[slot], count = row[k], -1.0, min(count + 1, RIVALS)
    return count


@compiled
def rough_depths(
    rows: Any,
    waveforms: Any,
    owners: Any,
    templates: Any,
    graph: Any,
    grids: Any,
    works: Any,
    limit: float,
) -> Any:
    """The depth of these rows, roughly where it is small. `owners` become the nearest templates."""
    depth, rough = np.full(len(waveforms), -np.inf), np.empty(graph.shape[1])
    for row in rows:
        owner = _walk(
            waveforms[row], owners[row], templates, graph, grids[0], works[0], limit, rough
        )
        owners[row] = graph[owner, np.argmin(rough)]
        depth[row] = (rough.min() + sampling_loss(waveforms[row], grids[0], works[0])) / limit
        if depth[row] > TELLING:
            near, depth[row] = 1.25 * rough.min(), np.inf
            for k in range(len(rough)):
                if rough[k] <= near and graph[owner, k] >= 0:
                    match = quick_match(
                        waveforms[row], templates[graph[owner, k]], grids[0], works[0]
                    )[0]
                    depth[row] = min(depth[row], (1 - match) / limit)
    return depth
