"""Rows of evenly spaced templates along the sheet, chosen one after another across it.

A *line* is a waveform slid along the Newtonian chirp. One period of it is cut into 64 bits, and a row
of templates on one line covers an arc of those bits on each line nearby.
"""

from typing import Any

import numpy as np

from tbank_dask.compiler import compiled
from tbank_dask.sheet.matching.overlap import quick_match, rough_mismatch

BITS = 64
PHASE_STEP = 2  # bits between the phases that are tried for a row
ACROSS = 1.25  # radii; lines farther apart than this do not meet
PROBE = 0.7  # radii; how far a line is slid to measure the curvature of its depth
FULL = np.uint64(2**BITS - 1)


@compiled
def _slid(waveform: Any, chirp: Any, by: float, out: Any) -> None:
    for i in range(len(chirp)):
        out.phase[i] = waveform.phase[i] + by * chirp[i]


@compiled
def line_pairs(
    lines: Any, across: Any, chirp: Any, grids: Any, works: Any, limit: float
) -> tuple[Any, Any, Any]:
    """For lines sorted by `across`: each one's first neighbour, and where its pairs start; and for
    each pair the least depth, the slide that gives it, and the depth's curvature in the slide."""
    grid, work, scratch = grids[0], works[0], lines[:1].copy()
    moved, count = scratch[0], len(lines)
    first = np.searchsorted(across, across - ACROSS)
    start = np.zeros(count + 1, np.int64)
    start[1:] = np.cumsum(np.searchsorted(across, across + ACROSS, side="right") - first)
    pairs = np.zeros((start[-1], 3))
    pairs[:, 0] = np.inf
    for a in range(count):
        scratch[0] = lines[a]
        for b in range(a, first[a] + start[a + 1] - start[a]):
            _slid(lines[a], chirp, 0.0, moved)
            if rough_mismatch(lines[b], moved, grid, work) > 1.6 * limit:
                continue
            middle = 1 - quick_match(lines[b], moved, grid, work)[0]
            _slid(lines[a], chirp, PROBE, moved)
            after = 1 - quick_match(lines[b], moved, grid, work)[0]
            _slid(lines[a], chirp, -PROBE, moved)
            before = 1 - quick_match(lines[b], moved, grid, work)[0]
            curvature = max((after + before - 2 * middle) / (2 * PROBE**2), 0.05 * limit)
            slide = (before - after) / (4 * PROBE * curvature)
            least = (middle - curvature * slide**2) / limit
            for row, other, sign in ((a, b, -1.0), (b, a, 1.0)):
                if 0 <= other - first[row] < start[row + 1] - start[row]:
                    pair = pairs[start[row] + other - first[row]]
                    pair[0], pair[1], pair[2] = least, sign * slide, curvature / limit
    return first, start, pairs


@compiled
def _turned(bits: Any, by: int) -> Any:
    return (bits << np.uint64(by)) | (bits >> np.uint64((BITS - by) % BITS))


@compiled
def _ones(bits: Any) -> int:
    bits -= (bits >> np.uint64(1)) & np.uint64(0x5555555555555555)
    low = np.uint64(0x3333333333333333)
    bits = (bits & low) + ((bits >> np.uint64(2)) & low)
    bits = (bits + (bits >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return int((bits * np.uint64(0x0101010101010101)) >> np.uint64(56))


@compiled
def choose_rows(
    across: Any, first: Any, start: Any, pairs: Any, period: float, depth: float, urgency: float
) -> Any:
    """Rows (line, phase as a share of the period) that cover every line to `depth`.

    Each row covers some of the first line still open, and leaves the least open, where a bit
    counts e times less for each `urgency` that it lies farther on.
    """
    count = len(across)
    arcs = np.zeros(len(pairs), np.uint64)
    for pair in range(len(pairs)):
        if pairs[pair, 0] < depth:
            half = np.sqrt((depth - pairs[pair, 0]) / pairs[pair, 2]) * BITS / period
            centre = pairs[pair, 1] * BITS / period
            low, high = int(np.ceil(centre - half)), int(np.floor(centre + half))
            if high >= low:
                arc = FULL >> np.uint64(max(BITS - (high - low + 1), 0))
                arcs[pair] = _turned(arc, low % BITS)
    opened, chosen, rows = np.full(count, FULL), np.empty((8 * count, 2)), 0
    weight = np.empty(count)
    for front in range(count):
        while opened[front] and rows < len(chosen):
            last = np.searchsorted(across, across[front] + 2 * ACROSS, side="right")
            total = 0.0
            for line in range(front, last):
                weight[line] = np.exp((across[front] - across[line]) / urgency)
                total += weight[line] * _ones(opened[line])
            best, best_line, best_phase = 0.0, -1, 0
            for line in range(first[front], first[front] + start[front + 1] - start[front]):
                base = start[line] - first[line]
                if not first[line] <= front < start[line + 1] - base or not arcs[base + front]:
                    continue
                for phase in range(0, BITS, PHASE_STEP):
                    if _turned(arcs[base + front], phase) & opened[front]:
                        gain = 0.0
                        for other in range(front, min(start[line + 1] - base, last)):
                            covered = _turned(arcs[base + other], phase) & opened[other]
                            gain += weight[other] * _ones(covered)
                        if gain > best:
                            best, best_line, best_phase = gain, line, phase
            if best_line < 0:
                break
            base = start[best_line] - first[best_line]
            for other in range(first[best_line], start[best_line + 1] - base):
                opened[other] &= ~_turned(arcs[base + other], best_phase)
            chosen[rows, 0], chosen[rows, 1] = best_line, best_phase / BITS
            rows += 1
    return chosen[:rows]
