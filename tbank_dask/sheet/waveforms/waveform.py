"""A waveform as the kernels hold it: whitened amplitude and unwrapped phase at the nodes."""

import numpy as np

from tbank_dask.numerics.arrays import Floats, Ints
from tbank_dask.numerics.compiler import compiled, inlined
from tbank_dask.numerics.lanes import LANES, Lanes, larger, load, single, smaller, store, total
from tbank_dask.numerics.tables import Record, Table, field

F = np.float32
NODE_NUMBERS = np.arange(1024, dtype=F)


class Waveform(Record):
    phase: Floats = field("f8", "nodes")  # less a line in frequency, fitted alike for all
    amplitude: Floats = field("f4", "nodes")  # of unit norm between `start` and `end`
    start: float = field("f8")  # a fractional node number
    end: float = field("f8")
    delay: float = field("f8")  # the slope of the line that `phase` has lost, in seconds
    snr: float = field("f8")  # as generated: face on and overhead, at 1 Mpc
    retained: float = field("f8")  # multiplies its matches as a signal; see `Generator.charged`
    fit_error: float = field("f8")  # the error of the surrogate that made it, if one did, in radii


Waveforms = Table[Waveform]


@inlined
def covered(first: int, start: float, end: float) -> Lanes:
    """The share of each node from `first` on that lies between two fractional node numbers."""
    number = load(NODE_NUMBERS, first)
    return larger(smaller(end - number, 1) - larger(start - number, 0), 0)


@inlined
def normalise(waveform: Waveform) -> float:
    """Returns the norm that it had. A waveform with nothing in the band stays zero."""
    power = single(0)
    for i in range(0, len(waveform.amplitude), LANES):
        amplitude = load(waveform.amplitude, i)
        power += amplitude * amplitude * covered(i, waveform.start, waveform.end)
    norm = np.sqrt(total(power))
    factor = 1 / norm if norm > 0 else 0
    for i in range(0, len(waveform.amplitude), LANES):
        store(waveform.amplitude, i, load(waveform.amplitude, i) * factor)
    return norm


@compiled
def normalise_all(waveforms: Waveforms) -> None:
    for row in range(len(waveforms)):
        normalise(waveforms[row])


@compiled
def shapes(waveforms: Waveforms) -> Floats:
    """Each waveform's amplitude, with nothing outside its start and end."""
    found = np.empty((len(waveforms), len(waveforms[0].amplitude)), np.float32)
    for row in range(len(waveforms)):
        each = waveforms[row]
        for i in range(0, found.shape[1], LANES):
            store(found[row], i, covered(i, each.start, each.end))
        for i in range(found.shape[1]):
            found[row, i] = each.amplitude[i] * np.sqrt(found[row, i])
    return found


@inlined
def blend(point: Waveform, first: Waveform, last: Waveform, share: float) -> None:
    """Make `point` the waveform that lies a `share` of the straight way between two."""
    for i in range(0, len(point.phase), LANES):
        phase, amplitude = load(first.phase, i), load(first.amplitude, i)
        store(point.phase, i, phase + share * (load(last.phase, i) - phase))
        store(point.amplitude, i, amplitude + share * (load(last.amplitude, i) - amplitude))
    point.start = first.start + share * (last.start - first.start)
    point.end = first.end + share * (last.end - first.end)
    point.retained = first.retained
    normalise(point)


@compiled
def blend_all(found: Waveforms, first: Waveforms, last: Waveforms, rows: Ints, at: Floats) -> None:
    for n in range(len(rows)):
        blend(found[n], first[rows[n]], last[rows[n]], at[n])
