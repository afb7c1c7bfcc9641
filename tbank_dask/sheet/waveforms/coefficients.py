"""The coefficients of a waveform's phase, by which the sheet is cut and a bank is sorted.

The first is the *effective chirp time*: the τ0 of the Newtonian chirp that fits the phase best. It
runs along the sheet. The others are of further powers of frequency, each less its part along those
before, and run across the sheet and through it. The fit's weight depends on the waveform as little
as it can, so that waveforms which match have nearly the same coefficients, as they do not have the
same τ0.
"""

from typing import NamedTuple

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.numerics.compiler import compiled, inlined
from tbank_dask.numerics.lanes import LANES, double, load, smaller, store, total
from tbank_dask.sheet.waveforms.nodes import Workspace
from tbank_dask.sheet.waveforms.tangent import Tangents, drop_line
from tbank_dask.sheet.waveforms.waveform import Waveform, Waveforms, covered

FADED = 0.3  # of the inspiral's amplitude: only under this does a waveform's shape change the fit
FITS = 2  # with a greatest duration, each fit starts where the last one's chirp would
SIDE_IN_RANGE = 2.5  # radii; no step within one tangent basis reaches a side that is farther


class Starts(NamedTuple):
    f_low: float
    max_duration: float


@compiled
def coefficients(
    waveforms: Waveforms, rows: Ints, count: int, work: Workspace, starts: Starts
) -> Floats:
    """Shape (2, n, `count`): the values, and the change in each that costs a radian of phase."""
    found = np.empty((2, len(rows), count))
    for row in range(len(rows)):
        _fit(waveforms[rows[row]], count, work, starts)
        for k in range(count):
            found[0, row, k], found[1, row, k] = work.fitted[k], work.radian[k]
    return found


@compiled
def confine(
    waveforms: Waveforms, tangents: Tangents, sides: Floats, work: Workspace, starts: Starts
) -> None:
    """Give each basis the near ones of these `sides` (2, count), for its farthest constraints."""
    radius = np.sqrt(2 * work.max_mismatch)
    for row in range(len(waveforms)):
        tangent = tangents[row]
        _fit(waveforms[row], sides.shape[1], work, starts)
        for k in range(sides.shape[1]):
            below, above = work.fitted[k] - sides[0, k], sides[1, k] - work.fitted[k]
            if min(below, above) < SIDE_IN_RANGE * radius * work.radian[k]:
                slot, square = 0, 1e-300
                for other in range(len(tangent.slack)):
                    slot = other if tangent.slack[other] > tangent.slack[slot] else slot
                for axis in range(len(tangent.offset)):
                    slope = _inner(work.residual[k], tangent.phase[axis], work)
                    tangent.normal[slot, axis] = slope if above < below else -slope
                    square += slope**2
                for axis in range(len(tangent.offset)):
                    tangent.normal[slot, axis] /= np.sqrt(square)
                slack = max(min(below, above), 0.0) / work.radian[k]
                tangent.slack[slot] = slack / np.sqrt(square)


@inlined
def _fit(waveform: Waveform, count: int, work: Workspace, starts: Starts) -> None:
    """Leaves the weight in `work.power`, and terms that are orthonormal under it in `residual`."""
    seconds, start = 5 / (6 * np.pi) * starts.f_low ** (-8 / 3), 0.0
    for left in range(FITS - 1 if starts.max_duration < np.inf else 0, -1, -1):
        _weigh(waveform, start, work)
        for k in range(1 if left else count):
            _add_term(k, work)
            work.radian[k] *= 1 if k else seconds
            work.fitted[k] = _inner(work.residual[k], waveform.phase, work) * work.radian[k]
        start = starts.f_low * (max(work.fitted[0], 0.0) / starts.max_duration) ** 0.375


@inlined
def _weigh(waveform: Waveform, start: float, work: Workspace) -> None:
    scale, whole = work.weight[0] / (FADED * waveform.amplitude[0] + 1e-30) ** 2, double(0)
    for i in range(0, len(work.power), LANES):
        amplitude, weight = double(load(waveform.amplitude, i)), load(work.weight, i)
        power = smaller(weight, amplitude * amplitude * scale)
        power *= covered(i, 0.0, max(waveform.end, 3.0)) * load(work.core, i) * load(work.core, i)
        early = start / load(work.frequency, i)
        early *= early * early
        early *= early
        store(work.power, i, power / (1 + early * early) + 1e-12 * weight)
        whole += load(work.power, i)
    scale = 1 / total(whole)
    for i in range(0, len(work.power), LANES):
        store(work.power, i, load(work.power, i) * scale)


@inlined
def _add_term(k: int, work: Workspace) -> None:
    """Term k, less a line in frequency and its parts along the terms before it."""
    term = work.residual[k]
    for i in range(0, len(term), LANES):
        store(term, i, load(work.terms[k], i))
    drop_line(term, work)
    for j in range(k):
        along = _inner(term, work.residual[j], work)
        for i in range(0, len(term), LANES):
            store(term, i, load(term, i) - along * load(work.residual[j], i))
    work.radian[k] = 1 / np.sqrt(_inner(term, term, work) + 1e-300)
    for i in range(0, len(term), LANES):
        store(term, i, load(term, i) * work.radian[k])


@inlined
def _inner(first: Floats, second: Floats, work: Workspace) -> float:
    found = double(0)
    for i in range(0, len(work.power), LANES):
        found += load(work.power, i) * load(first, i) * load(second, i)
    return total(found)
