"""The match of two waveforms on the nodes, maximised over time and phase."""

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.numerics.compiler import compiled, inlined
from tbank_dask.numerics.lanes import (
    LANES,
    Lanes,
    larger,
    load,
    picked,
    rounded,
    single,
    smaller,
    store,
    total,
)
from tbank_dask.sheet.waveforms.nodes import Workspace
from tbank_dask.sheet.waveforms.waveform import Waveform, Waveforms, covered

NEWTON_STEPS = 10
QUICK_GAIN, EXACT_GAIN = 4e-4, 1e-6  # a Newton step that gains less is the last
# A node counts less as the phase difference between its neighbours grows from the first of these
# to the second, in radians. There the true sum cancels, and the sampled one would alias.
RESOLVED, UNRESOLVED = 3.0, 6.0
# The exact match also tries the times that align two waveforms at these shares of their power.
ALIGNED_AT = (0.04, 0.12, 0.22, 0.33, 0.45, 0.57, 0.68, 0.78, 0.86, 0.92, 0.96, 0.985)
# Places in two sets of lanes side by side. A node at an end of the band copies its neighbour.
NEXT, PREVIOUS = tuple(range(1, LANES + 1)), tuple(range(LANES - 1, 2 * LANES - 1))
FIRST_COPIED, LAST_COPIED = (1, *range(1, LANES)), (*range(LANES - 1), LANES - 2)


@inlined
def _pair(a: Waveform, b: Waveform, work: Workspace) -> None:
    start, end = max(a.start, b.start), min(a.end, b.end)
    for i in range(0, len(a.phase), LANES):
        shared = covered(i, start, end)
        store(work.shared, i, shared)
        store(work.product, i, load(a.amplitude, i) * load(b.amplitude, i) * shared)
        store(work.difference, i, load(a.phase, i) - load(b.phase, i))


@inlined
def _fitted_line(work: Workspace) -> tuple[float, float]:
    """The slope and offset that best fit the phase difference, away from the band's tail."""
    w0 = w1 = w2 = d0 = d1 = single(0)
    for i in range(0, len(work.omega), LANES):
        weight, omega = load(work.product, i) * load(work.timing, i), load(work.omega, i)
        w0 += weight
        w1 += weight * omega
        w2 += weight * omega * omega
        d0 += weight * load(work.difference, i)
        d1 += weight * omega * load(work.difference, i)
    s0, s1, mean = total(w0), total(w1), total(d0)
    spread = s0 * total(w2) - s1 * s1
    time = (s0 * total(d1) - s1 * mean) / spread if spread > 0 else 0.0
    return time, (mean - time * s1) / (s0 + 1e-30)


@inlined
def _residual(work: Workspace, first: int, time: float) -> Lanes:
    return load(work.difference, first) - time * load(work.omega, first)


@inlined
def _drop_unresolved(work: Workspace, time: float) -> None:
    last = len(work.omega) - LANES
    before = here = _residual(work, 0, time)
    for i in range(0, len(work.omega), LANES):
        after = _residual(work, min(i + LANES, last), time)
        turn = picked(here, after, NEXT) - picked(before, here, PREVIOUS)
        turn = picked(turn, turn, FIRST_COPIED) if i == 0 else turn
        turn = picked(turn, turn, LAST_COPIED) if i == last else turn
        share = (UNRESOLVED - larger(turn, 0 - turn)) * (1 / (UNRESOLVED - RESOLVED))
        store(work.resolved, i, load(work.product, i) * smaller(larger(share, 0), 1))
        before, here = here, after


@inlined
def _cosine_and_sine(angle: Lanes) -> tuple[Lanes, Lanes]:
    """By Taylor series of the half angle, good to 4e-6."""
    cycles = angle * (0.5 / np.pi)
    half = (cycles - rounded(cycles)) * np.pi
    x = half * half
    sine = half * (1 + x * (-1 / 6 + x * (1 / 120 + x * (-1 / 5040 + x * (1 / 362880)))))
    cosine = 1 + x * (-0.5 + x * (1 / 24 + x * (-1 / 720 + x * (1 / 40320 - x * (1 / 3628800)))))
    return 1 - 2 * sine * sine, 2 * sine * cosine


@inlined
def rough_mismatch(a: Waveform, b: Waveform, work: Workspace) -> float:
    """At the fitted time and phase, for a third of the cost. It is a few per cent too high."""
    _pair(a, b, work)
    time, offset = _fitted_line(work)
    kept = single(0)
    for i in range(0, len(work.omega), LANES):
        kept += load(work.product, i) * _cosine_and_sine(_residual(work, i, time) - offset)[0]
    return 1.0 - total(kept)


@inlined
def _at_time(work: Workspace, time: float) -> tuple[float, float, float, float, complex]:
    """The overlap's modulus, its slope and curvature in time, the most curvature, and its phase."""
    c0 = s0 = c1 = s1 = c2 = s2 = most = single(0)
    for i in range(0, len(work.omega), LANES):
        cosine, sine = _cosine_and_sine(_residual(work, i, time))
        store(work.cosine, i, cosine)
        store(work.sine, i, sine)
        omega, weight = load(work.omega, i), load(work.resolved, i)
        c0, s0 = c0 + weight * cosine, s0 + weight * sine
        weight *= omega
        c1, s1 = c1 + weight * cosine, s1 + weight * sine
        weight *= omega
        c2, s2, most = c2 + weight * cosine, s2 + weight * sine, most + weight
    real, imaginary = np.float64(total(c0)), np.float64(total(s0))
    size = np.sqrt(real * real + imaginary * imaginary) + 1e-30
    # These sums need not wait for the root.
    moment, slope = total(c1 * real + s1 * imaginary), total(s1 * real - c1 * imaginary)
    unit, second = 1 / size, total(c2 * real + s2 * imaginary)
    centre, phase = (moment * unit) ** 2 * unit, complex(real * unit, imaginary * unit)
    return size, slope * unit, second * unit - centre, total(most) - centre, phase


@inlined
def _peak(work: Workspace, time: float, enough: float) -> tuple[float, float, complex]:
    """Newton's method from `time` to the nearest peak: its height, time and phase."""
    _drop_unresolved(work, time)
    best, best_time, phase = 0.0, time, 1 + 0j
    for _ in range(NEWTON_STEPS):
        size, slope, curvature, spread, phase = _at_time(work, time)
        if size < best:
            time = (time + best_time) / 2
            continue
        step = slope / max(curvature, 0.2 * abs(spread), 1e-30)
        best, best_time = size, time
        if slope * step < 2 * enough:
            return size + slope * step / 2, time + step, phase
        time += step
    return best, best_time, phase


@inlined
def quick_match(a: Waveform, b: Waveform, work: Workspace) -> tuple[float, complex]:
    """For the signal `a`: the peak nearest the best-fit time, the highest if the match is high.

    With a `work.half_sample`, the match that is left when the peak falls midway between two
    samples. `work` is left with the residual phase at the peak, to be turned by the phase returned.
    """
    _pair(a, b, work)
    match, time, phase = _peak(work, _fitted_line(work)[0], QUICK_GAIN)
    for side in range(3 if work.half_sample > 0 else 0):  # before, after, and then the peak again
        found = _at_time(work, time + work.half_sample * (-1, 1, 0)[side])
        match, phase = (found[0], (match + found[0]) / 2, match)[side], found[4]
    return a.retained * match, phase


@inlined
def exact_match(a: Waveform, b: Waveform, work: Workspace) -> float:
    """The highest peak; with a `work.half_sample`, the best shift by whole samples."""
    _pair(a, b, work)
    size, whole = len(work.omega), 0.0
    for i in range(0, size, LANES):
        whole += total(load(work.product, i))
    best, last_peak, node, below = 0.0, np.inf, 1, work.product[0]
    for start in range(len(ALIGNED_AT) + 1):
        if start == 0:
            time = _fitted_line(work)[0]
        else:
            while node < size - 2 and below + work.product[node] < ALIGNED_AT[start - 1] * whole:
                below += work.product[node]
                node += 1
            rise = work.difference[node + 1] - work.difference[node - 1]
            time = rise / (work.omega[node + 1] - work.omega[node - 1])
        if abs(time - last_peak) * work.omega[size - 1] < 1:
            continue
        last_peak = _peak(work, time, EXACT_GAIN)[1]
        _drop_unresolved(work, last_peak)
        sample, shift = 2 * work.half_sample, a.delay - b.delay
        time = np.floor((last_peak + shift) / sample) * sample - shift if sample else last_peak
        for later in range(2 if sample else 1):
            best = max(best, _at_time(work, time + later * sample)[0])
    return a.retained * min(best, 1.0)


@compiled
def quick_matches(signals: Waveforms, templates: Waveforms, rows: Ints, work: Workspace) -> Floats:
    """Each signal's match with each of its `rows` (n, k) of the templates; 0 for a row of -1."""
    match = np.zeros(rows.shape)
    for i in range(len(rows)):
        for k in range(rows.shape[1]):
            if rows[i, k] >= 0:
                match[i, k] = quick_match(signals[i], templates[rows[i, k]], work)[0]
    return match


@compiled
def exact_matches(signals: Waveforms, templates: Waveforms, rows: Ints, work: Workspace) -> Floats:
    """As `quick_matches`."""
    match = np.zeros(rows.shape)
    for i in range(len(rows)):
        for k in range(rows.shape[1]):
            if rows[i, k] >= 0:
                match[i, k] = exact_match(signals[i], templates[rows[i, k]], work)
    return match


def own_mismatches(waveforms: Waveforms, work: Workspace) -> Floats:
    """Of each with itself, half a sample off or for its late start. `rough_mismatch` omits this."""
    return 1 - quick_matches(waveforms, waveforms, np.arange(len(waveforms))[:, None], work)[:, 0]
