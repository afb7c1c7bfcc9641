"""The match of two waveforms, maximised over time and phase. See `sheet/waveforms.py` for the records.

`grid` is the record of `Nodes`, and `work` a scratch record of `work_for`.
"""

from typing import Any

import numpy as np

from tbank_dask.compiler import compiled

F = np.float32
NUMBERS = np.arange(1024, dtype=F)  # of nodes; before AVX-512, no vector turns int64 into floats
NEWTON_STEPS = 10
QUICK_GAIN, EXACT_GAIN = 1e-4, 1e-6  # a Newton step that gains less is the last
# A node counts less as the phase difference between its neighbours grows from the first of these
# to the second, in radians. There the true sum cancels, and the sampled one would alias.
RESOLVED, UNRESOLVED = 3.0, 6.0
# The exact match also tries the times that align the two waveforms at these shares of their power.
STARTS = (0.04, 0.12, 0.22, 0.33, 0.45, 0.57, 0.68, 0.78, 0.86, 0.92, 0.96, 0.985)


def work_for(waveforms: Any) -> Any:
    size = waveforms.dtype["amplitude"].shape
    names = ("cover", "product", "weight", "difference", "cosine", "sine")
    return np.zeros(1, [(name, F, size) for name in names])


@compiled
def covered(node: int, start: float, end: float) -> Any:
    """The share of a node that lies between two fractional node numbers."""
    number = NUMBERS[node]
    return max(min(F(end) - number, F(1)) - max(F(start) - number, F(0)), F(0))


@compiled
def _pair(a: Any, b: Any, work: Any) -> None:
    start, end = max(a.start, b.start), min(a.end, b.end)
    for i in range(len(a.phase)):
        work.cover[i] = covered(i, start, end)
        work.product[i] = a.amplitude[i] * b.amplitude[i] * work.cover[i]
    for i in range(len(a.phase)):
        work.difference[i] = a.phase[i] - b.phase[i]


@compiled
def _fitted_line(grid: Any, work: Any) -> tuple[float, float]:
    """The slope and offset that best fit the phase difference, away from the band's tail."""
    s0 = s1 = s2 = d0 = d1 = F(0)
    for i in range(len(grid.omega)):
        weight, omega = work.product[i] * grid.core[i], grid.omega[i]
        s0 += weight
        s1 += weight * omega
        s2 += weight * omega * omega
        d0 += weight * work.difference[i]
        d1 += weight * omega * work.difference[i]
    spread = s0 * s2 - s1 * s1
    time = (s0 * d1 - s1 * d0) / spread if spread > 0 else F(0)
    return float(time), float((d0 - time * s1) / (s0 + F(1e-30)))


@compiled
def rough_mismatch(a: Any, b: Any, grid: Any, work: Any) -> float:
    """Within about a tenth of a small mismatch, at a fifth of the cost."""
    _pair(a, b, work)
    time, offset = _fitted_line(grid, work)
    kept = F(0)
    for i in range(len(grid.omega)):
        left = work.difference[i] - F(time) * grid.omega[i] - F(offset)
        kept += work.product[i] * max(F(1) - F(0.47) * left * left, F(0))
    return 1.0 - float(kept)


@compiled
def _resolve(grid: Any, work: Any, time: float) -> None:
    size = len(grid.omega)
    for i in range(1, size - 1):
        turn = work.difference[i + 1] - work.difference[i - 1]
        turn = abs(turn - F(time) * (grid.omega[i + 1] - grid.omega[i - 1]))
        share = (F(UNRESOLVED) - turn) * F(1 / (UNRESOLVED - RESOLVED))
        work.cosine[i] = min(max(share, F(0)), F(1))
    work.cosine[0], work.cosine[size - 1] = work.cosine[1], work.cosine[size - 2]
    for i in range(size):
        work.weight[i] = work.product[i] * work.cosine[i]


@compiled
def _at_time(grid: Any, work: Any, time: float) -> tuple[float, float, float, float, complex]:
    """The overlap's modulus, its slope and curvature in time, the most curvature, and its phase."""
    for i in range(len(grid.omega)):
        cycles = (work.difference[i] - F(time) * grid.omega[i]) * F(0.5 / np.pi)
        half = (cycles - np.rint(cycles)) * F(np.pi)
        x = half * half  # Taylor series of the half angle, good to 4e-6; libm's would not vectorise
        sine = F(-1 / 6) + x * (F(1 / 120) + x * (F(-1 / 5040) + x * F(1 / 362880)))
        sine = half * (F(1) + x * sine)
        cosine = F(1 / 24) + x * (F(-1 / 720) + x * (F(1 / 40320) + x * F(-1 / 3628800)))
        cosine = F(1) + x * (F(-0.5) + x * cosine)
        work.cosine[i], work.sine[i] = F(1) - F(2) * sine * sine, F(2) * sine * cosine
    c0 = s0 = c1 = s1 = c2 = s2 = most = F(0)
    for i in range(len(grid.omega)):
        omega = grid.omega[i]
        c, s = work.weight[i] * work.cosine[i], work.weight[i] * work.sine[i]
        c0 += c
        s0 += s
        c1 += c * omega
        s1 += s * omega
        c2 += c * omega * omega
        s2 += s * omega * omega
        most += work.weight[i] * omega * omega
    size = np.sqrt(float(c0) ** 2 + float(s0) ** 2) + 1e-30
    real, imaginary = c0 / size, s0 / size
    mean = (c1 * real + s1 * imaginary) / size
    curvature = c2 * real + s2 * imaginary - mean * mean * size
    spread = most - mean * mean * size
    return size, s1 * real - c1 * imaginary, curvature, spread, complex(real, imaginary)


@compiled
def _peak(grid: Any, work: Any, time: float, enough: float) -> tuple[float, float, complex]:
    """Newton's method from `time` to the nearest peak: its height, time and phase."""
    _resolve(grid, work, time)
    best, best_time, phase = 0.0, time, 1 + 0j
    for _ in range(NEWTON_STEPS):
        size, slope, curvature, spread, phase = _at_time(grid, work, time)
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
def quick_match(a: Any, b: Any, grid: Any, work: Any) -> tuple[float, complex]:
    """The peak nearest the best-fit time, which is the highest where the match is high.

    With a `grid.half_sample`, the match that is left when the peak falls midway between two
    samples. `work` is left with the residual phase at the peak, to be turned by the phase returned.
    """
    _pair(a, b, work)
    match, time, phase = _peak(grid, work, _fitted_line(grid, work)[0], QUICK_GAIN)
    if grid.half_sample > 0:
        early = _at_time(grid, work, time - grid.half_sample)[0]
        match = (early + _at_time(grid, work, time + grid.half_sample)[0]) / 2
        phase = _at_time(grid, work, time)[4]
    return match, phase


@compiled
def sampling_loss(waveform: Any, grid: Any, work: Any) -> float:
    """The mismatch of a waveform with itself, half a sample off. `rough_mismatch` leaves this out."""
    return 1 - quick_match(waveform, waveform, grid, work)[0] if grid.half_sample > 0 else 0.0


@compiled
def exact_match(a: Any, b: Any, grid: Any, work: Any) -> float:
    """The highest peak; with a `grid.half_sample`, the best shift by whole samples."""
    _pair(a, b, work)
    size, total = len(grid.omega), work.product.sum()
    best, last_peak, node, below = 0.0, np.inf, 1, work.product[0]
    for start in range(len(STARTS) + 1):
        if start == 0:
            time = _fitted_line(grid, work)[0]
        else:
            while node < size - 2 and below + work.product[node] < STARTS[start - 1] * total:
                below += work.product[node]
                node += 1
            rise = work.difference[node + 1] - work.difference[node - 1]
            time = rise / (grid.omega[node + 1] - grid.omega[node - 1])
        if abs(time - last_peak) * grid.omega[size - 1] < 1:
            continue
        last_peak = _peak(grid, work, time, EXACT_GAIN)[1]
        _resolve(grid, work, last_peak)
        if grid.half_sample > 0:
            sample, shift = 2 * grid.half_sample, a.delay - b.delay
            before = np.floor((last_peak + shift) / sample) * sample - shift
            best = max(best, _at_time(grid, work, before)[0])
            best = max(best, _at_time(grid, work, before + sample)[0])
        else:
            best = max(best, _at_time(grid, work, last_peak)[0])
    return min(best, 1.0)


@compiled
def quick_matches(signals: Any, templates: Any, rows: Any, grids: Any, works: Any) -> Any:
    """Each signal's match with each of its `rows` (n, k) of the templates; 0 for a row of -1."""
    match = np.zeros(rows.shape)
    for i in range(len(rows)):
        for k in range(rows.shape[1]):
            if rows[i, k] >= 0:
                match[i, k] = quick_match(signals[i], templates[rows[i, k]], grids[0], works[0])[0]
    return match


@compiled
def exact_matches(signals: Any, templates: Any, rows: Any, grids: Any, works: Any) -> Any:
    """As `quick_matches`."""
    match = np.zeros(rows.shape)
    for i in range(len(rows)):
        for k in range(rows.shape[1]):
            if rows[i, k] >= 0:
                match[i, k] = exact_match(signals[i], templates[rows[i, k]], grids[0], works[0])
    return match
