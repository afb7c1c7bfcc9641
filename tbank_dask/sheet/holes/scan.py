"""Scans along straight lines, for the points where the mismatch with a bank peaks.

Two waveforms give all of a line. A scan finds a narrow hole far sooner than random probes do, since
a line need only pass near it. Lengths are in radii.
"""

from typing import NamedTuple

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.numerics.compiler import compiled, inlined
from tbank_dask.numerics.tables import Record, Table, field
from tbank_dask.sheet.holes.graph import Graph, TemplateGraph, walk
from tbank_dask.sheet.manifold.manifold import Manifold
from tbank_dask.sheet.matching.overlap import own_mismatches, rough_mismatch
from tbank_dask.sheet.probes.probes import LONGEST, Probes
from tbank_dask.sheet.waveforms.nodes import Workspace
from tbank_dask.sheet.waveforms.waveform import Waveform, Waveforms, blend, shapes

STEP = 0.5
NEW_LINE = 100.0  # a scan counts this as the way from one line to the next
LONGEST_WAIT = 4.0  # before a neighbour is looked at again
CONVEX = 5.0  # a greater rough mismatch saturates
NEAREST_WITHIN = 1.1  # a template that is farther is not the nearest, unless there is a hole
BEND = 0.7 * STEP**2  # a mismatch lies under its chord by at least about this, times x (1 - x)


class Segments(NamedTuple):
    """From each of `first` to its `last`, between two shares of the way, in so many `steps`."""

    first: Waveforms
    last: Waveforms
    shares: Floats
    steps: Ints
    cells: Ints
    losses: Floats  # the scaled mismatch of each with itself


class Sighting(Record):
    """What a scan knows of a template. Places count the whole way that it has gone."""

    due: float = field("f8")  # before this place, it cannot be the nearest
    matched_at: float = field("f8")
    mismatch: float = field("f8")


class Peak(Record):
    line: int = field("i8")
    share: float = field("f8")  # of the way along it
    cell: int = field("i8")
    mismatch: float = field("f8")


def peaks(
    manifold: Manifold, graph: TemplateGraph, lines: list[Probes], least: float
) -> tuple[Probes, Ints, Floats]:
    """Those in the tile that are over `least`, each with its nearest template and its mismatch."""
    first, last = lines
    shares, length = _within_tile(manifold, first.waveforms, last.waveforms)
    rows = np.flatnonzero(shares[:, 0] < shares[:, 1])
    first, last, shares = first[rows], last[rows], shares[rows]
    steps = np.ceil(np.minimum(length[rows] * np.ptp(shares, axis=1), 2 * LONGEST) / STEP)
    if not len(rows):
        return first, rows, np.empty(0)
    scratch, work = first.waveforms[:1].copy(), manifold.work
    ends, cells = (first.waveforms, last.waveforms), graph.cells(first.waveforms)[0]
    losses = np.maximum(*(own_mismatches(end, work) for end in ends)) / manifold.max_mismatch
    segments = Segments(*ends, shares, steps.astype(int), cells, losses)
    found = Peak.table(segments.steps.sum() + 2 * len(rows))
    memory = Sighting.table(len(graph.touching.waveforms))
    found = found[: _scan(segments, graph.touching, least, scratch, work, memory, found)]
    probes = first.towards(last, found["line"].copy(), found["share"].copy())
    points, valid = manifold.domain.nearest_inside(probes.points)
    kept = slice(None) if valid.all() else valid  # a slice copies no waveforms
    cells, mismatch = (found[name][valid] for name in ("cell", "mismatch"))
    return Probes(points, probes.waveforms)[kept], cells, mismatch


def _within_tile(manifold: Manifold, first: Waveforms, last: Waveforms) -> tuple[Floats, Floats]:
    """The shares of the way between which each line is in the tile, and its whole length."""
    shares = np.empty((len(first), 2))
    start, end = map(manifold.generator.located, (first, last))
    rise = end.values - start.values
    rise[rise == 0] = 1e-30
    with np.errstate(over="ignore"):
        sides = (np.array(manifold.tile)[:, None] - start.values) / rise
    shares[:, 0] = sides.min(axis=0).max(axis=1, initial=0)
    shares[:, 1] = sides.max(axis=0).min(axis=1, initial=1)
    # Where a waveform's end moves, the mismatch grows with the way, and not with its square.
    unlike = (1 - (shapes(first) * shapes(last)).sum(axis=1)) / manifold.max_mismatch
    length = np.linalg.norm(rise / start.radians, axis=1) / manifold.radius
    return shares, np.maximum(length, unlike) + 1e-9


@compiled
def _scan(
    segments: Segments,
    graph: Graph,
    least: float,
    scratch: Waveforms,
    work: Workspace,
    memory: Table[Sighting],
    found: Table[Peak],
) -> int:
    """Fills `found` and returns their number. A peak is an end of a line, or a change of cell."""
    count, point, gone = 0, scratch[0], 0.0
    rough = np.empty(graph.neighbours.shape[1])
    for line in range(len(segments.steps)):
        steps, cell, gone = segments.steps[line], segments.cells[line], gone + NEW_LINE
        stride = (segments.shares[line, 1] - segments.shares[line, 0]) / steps
        first, last, before = segments.first[line], segments.last[line], 0.0
        loss = segments.losses[line]
        for step in range(steps + 1):
            share, gone = segments.shares[line, 0] + step * stride, gone + STEP
            blend(point, first, last, share)
            cell = cell if step else walk(point, cell, graph, work, rough)
            nearest, best, stayed, behind = _nearest(point, cell, gone, graph, work, memory)
            if step and nearest != cell and stayed + loss > least:
                if behind == np.inf:
                    blend(point, first, last, share - stride)
                    behind = _mismatch(point, graph.waveforms[nearest], work)
                part = (behind - before) / (behind - before + stayed - best + 1e-9)
                part = min(max(part, 0.0), 1.0)
                if before + part * (stayed - before) - part * (1 - part) * BEND + loss > least:
                    peak = found[count]
                    peak.line, peak.share = line, share - (1 - part) * stride
                    blend(point, first, last, peak.share)
                    peak.mismatch = np.inf
                    for other in (cell, nearest):
                        mismatch = _mismatch(point, graph.waveforms[other], work) + loss
                        if mismatch < peak.mismatch:
                            peak.cell, peak.mismatch = other, mismatch
                    count += peak.mismatch > least
            if (step == 0 or step == steps) and best + loss > least:
                peak = found[count]
                peak.line, peak.share, peak.cell, peak.mismatch = line, share, nearest, best + loss
                count += 1
            cell, before = nearest, best
    return count


@inlined
def _nearest(
    point: Waveform, cell: int, gone: float, graph: Graph, work: Workspace, memory: Table[Sighting]
) -> tuple[int, float, float, float]:
    """Of `cell` and its neighbours, with its mismatch; then that of `cell`; and that of the nearest
    one step before, or infinity if it was not taken."""
    nearest, stayed, best, behind = cell, np.inf, np.inf, np.inf
    for k in range(graph.neighbours.shape[1]):
        other = graph.neighbours[cell, k]
        if other < 0 or (other != cell and memory[other].due > gone):
            continue
        seen, mismatch = memory[other], _mismatch(point, graph.waveforms[other], work)
        since, fall = gone - seen.matched_at, seen.mismatch - mismatch
        stayed = mismatch if other == cell else stayed
        if mismatch < best:
            nearest, best, behind = other, mismatch, seen.mismatch if since < 1.5 * STEP else np.inf
        within = max(NEAREST_WITHIN, np.sqrt(max(best, 0.0)) + STEP / 2)
        wait = np.sqrt(max(mismatch, 0.0)) - within
        if since < LONGEST_WAIT and mismatch < CONVEX and other != nearest:
            # Along a line a mismatch is convex, so it falls no faster than it did.
            until = (mismatch - within**2) * since / fall if fall > 0 else np.inf
            wait = max(wait, min(until, LONGEST_WAIT))
        seen.due, seen.matched_at, seen.mismatch = gone + wait, gone, mismatch
    return nearest, best, stayed, behind


@inlined
def _mismatch(point: Waveform, template: Waveform, work: Workspace) -> float:
    return rough_mismatch(point, template, work) / work.max_mismatch
