"""The match of two waveforms on the nodes, maximised over time and phase."""

import numpy as np

from tbank_dask.arrays import Floats, Ints
from tbank_dask.compiler import compiled
from tbank_dask.sheet.waveforms.nodes import Workspace
from tbank_dask.sheet.waveforms.waveform import F, Waveform, Waveforms, covered

NEWTON_STEPS = 10
QUICK_GAIN, EXACT_GAIN = 1e-4, 1e-6  # a Newton step that gains less is the last
# A node counts less as the phase difference between its neighbours grows from the first of these
# to the second, in radians. There the true sum cancels, and the sampled one would alias.
RESOLVED, UNRESOLVED = 3.0, 6.0
# The exact match also tries the times that align two waveforms at these shares of their power.
ALIGNED_AT = (0.04, 0.12, 0.22, 0.33, 0.45, 0.57, 0.68, 0.78, 0.86, 0.92, 0.96, 0.985)


@compiled
def _pair(a: Waveform, b: Waveform, work: Workspace) -> None:
    start, end = max(a.start, b.start), min(a.end, b.end)
    for i in range(len(a.phase)):  # LLVM would unroll shorter loops, and not turn them into vectors
        shared = covered(i, start, end)
        product, difference = a.amplitude[i] * b.amplitude[i] * shared, a.phase[i] - b.phase[i]
        work.shared[i], work.product[i], work.difference[i] = shared, product, difference


@compiled
def _fitted_line(work: Workspace) -> tuple[float, float]:
    """The slope and offset that best fit the phase difference, away from the band's tail."""
    s0 = s1 = s2 = d0 = d1 = F(0)
    for i in range(len(work.omega)):
        weight, omega = work.product[i] * work.core[i], work.omega[i]
        s0 += weight
        s1 += weight * omega
        s2 += weight * omega * omega
        d0 += weight * work.difference[i]
        d1 += weight * omega * work.difference[i]
    spread = s0 * s2 - s1 * s1
    time = (s0 * d1 - s1 * d0) / spread if spread > 0 else F(0)
    return np.float64(time), np.float64((d0 - time * s1) / (s0 + F(1e-30)))


@compiled
def rough_mismatch(a: Waveform, b: Waveform, work: Workspace) -> float:
    """Within about a tenth of a small mismatch, at a fifth of the cost."""
    _pair(a, b, work)
    time, offset = _fitted_line(work)
    kept = F(0)
    for i in range(len(work.omega)):
        left = work.difference[i] - F(time) * work.omega[i] - F(offset)
        kept += work.product[i] * max(F(1) - F(0.47) * left * left, F(0))
    return 1.0 - float(kept)


@compiled
def _drop_unresolved(work: Workspace, time: float) -> None:
    size = len(work.omega)
    for i in range(1, size - 1):
        turn = work.difference[i + 1] - work.difference[i - 1]
        turn = abs(turn - F(time) * (work.omega[i + 1] - work.omega[i - 1]))
        share = (F(UNRESOLVED) - turn) * F(1 / (UNRESOLVED - RESOLVED))
        work.cosine[i] = min(max(share, F(0)), F(1))
    work.cosine[0], work.cosine[size - 1] = work.cosine[1], work.cosine[size - 2]
    for i in range(size):
        work.resolved[i] = work.product[i] * work.cosine[i]


@compiled
def _at_time(work: Workspace, time: float) -> tuple[float, float, float, float, complex]:
    """The overlap's modulus, its slope and curvature in time, the most curvature, and its phase."""
    for i in range(len(work.omega)):
        cycles = (work.difference[i] - F(time) * work.omega[i]) * F(0.5 / np.pi)
        half = (cycles - np.rint(cycles)) * F(np.pi)
        x = half * half  # Taylor series of the half angle, good to 4e-6; libm's would not vectorise
        sine = F(-1 / 6) + x * (F(1 / 120) + x * (F(-1 / 5040) + x * F(1 / 362880)))
        sine = half * (F(1) + x * sine)
        cosine = F(1 / 24) + x * (F(-1 / 720) + x * (F(1 / 40320) + x * F(-1 / 3628800)))
        cosine = F(1) + x * (F(-0.5) + x * cosine)
        work.cosine[i], work.sine[i] = F(1) - F(2) * sine * sine, F(2) * sine * cosine
    c0 = s0 = c1 = s1 = c2 = s2 = most = F(0)
    for i in range(len(work.omega)):
        omega = work.omega[i]
        c, s = work.resolved[i] * work.cosine[i], work.resolved[i] * work.sine[i]
        c0 += c
        s0 += s
        c1 += c * omega
        s1 += s * omega
        c2 += c * omega * omega
        s2 += s * omega * omega
        most += work.resolved[i] * omega * omega
    size = np.sqrt(float(c0) ** 2 + float(s0) ** 2) + 1e-30
    real, imaginary = c0 / size, s0 / size
    mean = (c1 * real + s1 * imaginary) / size
    curvature = c2 * real + s2 * imaginary - mean * mean * size
    spread = most - mean * mean * size
    return size, s1 * real - c1 * imaginary, curvature, spread, complex(real, imaginary)


@compiled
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


@compiled
def quick_match(a: Waveform, b: Waveform, work: Workspace) -> tuple[float, complex]:
    """For the signal `a`: the peak nearest the best-fit time, the highest if the match is high.

    With a `work.half_sample`, the match that is left when the peak falls midway between two
    samples. `work` is left with the residual phase at the peak, to be turned by the phase returned.
    """
    _pair(a, b, work)
    match, time, phase = _peak(work, _fitted_line(work)[0], QUICK_GAIN)
    if work.half_sample > 0:
        early = _at_time(work, time - work.half_sample)[0]
        match = (early + _at_time(work, time + work.half_sample)[0]) / 2
        phase = _at_time(work, time)[4]
    return a.retained * match, phase


@compiled
def own_mismatch(waveform: Waveform, work: Workspace) -> float:
    """The mismatch of a waveform with itself, from sampling or a late start.

    `rough_mismatch` leaves this out."""
    return (
        1 - quick_match(waveform, waveform, work)[0]
        if work.half_sample > 0
        else 1 - waveform.retained
    )


@compiled
def exact_match(a: Waveform, b: Waveform, work: Workspace) -> float:
    """The highest peak; with a `work.half_sample`, the best shift by whole samples."""
    _pair(a, b, work)
    size, total = len(work.omega), work.product.sum()
    best, last_peak, node, below = 0.0, np.inf, 1, work.product[0]
    for start in range(len(ALIGNED_AT) + 1):
        if start == 0:
            time = _fitted_line(work)[0]
        else:
            while node < size - 2 and below + work.product[node] < ALIGNED_AT[start - 1] * total:
                below += work.product[node]
                node += 1
            rise = work.difference[node + 1] - work.difference[node - 1]
            time = rise / (work.omega[node + 1] - work.omega[node - 1])
        if abs(time - last_peak) * work.omega[size - 1] < 1:
            continue
        last_peak = _peak(work, time, EXACT_GAIN)[1]
        _drop_unresolved(work, last_peak)
        if work.half_sample > 0:
            sample, shift = 2 * work.half_sample, a.delay - b.delay
            before = np.floor((last_peak + shift) / sample) * sample - shift
            best = max(best, _at_time(work, before)[0])
            best = max(best, _at_time(work, before + sample)[0])
        else:
            best = max(best, _at_time(work, last_peak)[0])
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
