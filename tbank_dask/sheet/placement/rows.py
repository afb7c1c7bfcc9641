"""Rows of evenly spaced templates along the sheet, chosen one after another across it.

A *line* is a waveform slid along the Newtonian chirp. One period of it is cut into 64 bits, and a
row of templates on one line covers an arc of those bits on each line nearby. Lengths are in radii.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.numerics.compiler import compiled, inlined
from tbank_dask.sheet.matching.overlap import quick_match, rough_mismatch
from tbank_dask.sheet.waveforms.nodes import Workspace
from tbank_dask.sheet.waveforms.waveform import Waveforms, blend

PERIODS = (1.78, 1.72, 1.66, 1.58, 1.5, 1.4)  # the thin sheet's best is √3
URGENCIES = (0.1, 0.3)  # see `_choose`
ROW_MISMATCH = 1.0  # scaled; the repair makes up the margin
BITS = 64
PHASE_STEP = 2  # bits between the phases that are tried for a row
ACROSS = 1.25  # lines farther apart than this do not meet
SLIDE = 0.7  # how far a line is slid to measure the curvature of its mismatch
FULL = np.uint64(2**BITS - 1)


class Rows(NamedTuple):
    line: Ints
    phase: Floats  # of the first template, as a share of the period
    period: float


class Pairs(NamedTuple):
    """Line a meets those from `first[a]` to before `last[a]`; with b it is pair `base[a]` + b."""

    across: Floats
    first: Ints
    last: Ints
    base: Ints


def best_rows(lines: Waveforms, across: Floats, chirp: Floats, work: Workspace) -> Rows:
    """The rows that need the fewest templates a unit of length.

    `lines` are sorted by `across`, and `chirp` is the phase that slides one by a radius.
    """
    first = np.searchsorted(across, across - ACROSS)
    last = np.searchsorted(across, across + ACROSS, side="right")
    pairs = Pairs(across, first, last, np.cumsum(last - first) - last)
    least, slide, curvature = _parabolas(lines, lines[:1].copy(), pairs, chirp, work).T
    met = least < ROW_MISMATCH
    unit = np.sqrt((ROW_MISMATCH - max(least[met].min(), 0)) / np.median(curvature[met]))
    half = np.sqrt((ROW_MISMATCH - least[met]) / curvature[met])
    horizon, trials = np.searchsorted(across, across + 2 * ACROSS, side="right"), []
    for period in unit * np.array(PERIODS):
        arcs = np.zeros(len(least), np.uint64)
        arcs[met] = _arcs((slide[met] - half) / period, (slide[met] + half) / period)
        for urgency in URGENCIES:
            line, bit = _choose(pairs, arcs, horizon, urgency).T
            trials.append(Rows(line, bit / BITS, float(period)))
    return min(trials, key=lambda rows: len(rows.line) / rows.period)


def _arcs(start: Floats, end: Floats) -> NDArray[np.uint64]:
    """The bits between two shares of the period."""
    low, high = np.ceil(start * BITS).astype(int), np.floor(end * BITS).astype(int)
    arc = FULL >> np.clip(BITS - (high - low + 1), 0, BITS - 1).astype(np.uint64)
    left, right = (low % BITS).astype(np.uint64), (-low % BITS).astype(np.uint64)
    return np.where(high >= low, (arc << left) | (arc >> right), np.uint64(0))


@compiled
def _parabolas(
    lines: Waveforms, scratch: Waveforms, pairs: Pairs, chirp: Floats, work: Workspace
) -> Floats:
    """For each pair: the least scaled mismatch, the slide that gives it, and its curvature."""
    found, mismatch = np.full((pairs.base[-1] + pairs.last[-1], 3), np.inf), np.empty(3)
    for a in range(len(lines)):
        blend(scratch[0], lines[a], lines[a], 0)  # a plain copy takes a second to compile
        for b in range(a, pairs.last[a]):
            if rough_mismatch(lines[b], lines[a], work) > 1.6 * work.max_mismatch:
                continue
            for side in range(3):
                for i in range(len(chirp)):
                    scratch[0].phase[i] = lines[a].phase[i] + (side - 1) * SLIDE * chirp[i]
                match = quick_match(lines[b], scratch[0], work)[0]
                mismatch[side] = (1 - match) / work.max_mismatch
            curvature = max((mismatch[0] + mismatch[2] - 2 * mismatch[1]) / (2 * SLIDE**2), 0.05)
            slide = (mismatch[0] - mismatch[2]) / (4 * SLIDE * curvature)
            for line, other, sign in ((a, b, -1.0), (b, a, 1.0)):
                if pairs.first[line] <= other < pairs.last[line]:
                    pair = pairs.base[line] + other
                    found[pair, 0] = mismatch[1] - curvature * slide**2
                    found[pair, 1], found[pair, 2] = sign * slide, curvature
    return found


@compiled
def _choose(pairs: Pairs, arcs: NDArray[np.uint64], horizon: Ints, urgency: float) -> Ints:
    """Rows (line, first bit) that cover every line.

    Each row covers some of the first line still open, and leaves the least open up to that line's
    `horizon`, where a bit counts e times less for each `urgency` that it lies farther on.
    """
    across, first, last, base = pairs
    count, rows = len(across), 0
    uncovered, chosen = np.full(count, FULL), np.empty((8 * count, 2), np.int64)
    weight = np.empty(count)
    for front in range(count):
        while uncovered[front] and rows < len(chosen):
            for line in range(front, horizon[front]):
                weight[line] = np.exp((across[front] - across[line]) / urgency)
            best, best_line, best_bit = 0.0, -1, 0
            for line in range(first[front], last[front]):
                if not first[line] <= front < last[line] or not arcs[base[line] + front]:
                    continue
                for bit in range(0, BITS, PHASE_STEP):
                    if _turned(arcs[base[line] + front], bit) & uncovered[front]:
                        gain = 0.0
                        for other in range(front, min(last[line], horizon[front])):
                            newly = _turned(arcs[base[line] + other], bit) & uncovered[other]
                            gain += weight[other] * _ones(newly)
                        if gain > best:
                            best, best_line, best_bit = gain, line, bit
            if best_line < 0:
                break
            for other in range(first[best_line], last[best_line]):
                uncovered[other] &= ~_turned(arcs[base[best_line] + other], best_bit)
            chosen[rows, 0], chosen[rows, 1] = best_line, best_bit
            rows += 1
    return chosen[:rows]


@inlined
def _turned(bits: np.uint64, by: int) -> np.uint64:
    return (bits << np.uint64(by)) | (bits >> np.uint64((BITS - by) % BITS))


@inlined
def _ones(bits: np.uint64) -> int:
    bits -= (bits >> np.uint64(1)) & np.uint64(0x5555555555555555)
    low = np.uint64(0x3333333333333333)
    bits = (bits & low) + ((bits >> np.uint64(2)) & low)
    bits = (bits + (bits >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return int((bits * np.uint64(0x0101010101010101)) >> np.uint64(56))
