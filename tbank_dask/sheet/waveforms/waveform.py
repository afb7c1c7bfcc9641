"""A waveform as the kernels hold it: whitened amplitude and unwrapped phase at the nodes."""

import numpy as np

from tbank_dask.arrays import Floats
from tbank_dask.compiler import compiled
from tbank_dask.sheet.tables import Record, Table, field

F = np.float32
NODE_NUMBERS = np.arange(1024, dtype=F)  # before AVX-512, no vector turns int64 into floats


class Waveform(Record):
    phase: Floats = field("f8", "nodes")  # less a line in frequency, fitted alike for all
    amplitude: Floats = field("f4", "nodes")  # of unit norm between `start` and `end`
    start: float = field("f8")  # a fractional node number
    end: float = field("f8")
    delay: float = field("f8")  # the slope of the line that `phase` has lost, in seconds
    snr: float = field("f8")  # as generated: face on and overhead, at 1 Mpc
    retained: float = field("f8")  # multiplies its matches as a signal; see `Generator.charged`
    misfit: float = field("f8")  # the error of the surrogate that made it, if one did, in radii


Waveforms = Table[Waveform]


@compiled
def covered(node: int, start: float, end: float) -> np.float32:
    """The share of a node that lies between two fractional node numbers."""
    number = NODE_NUMBERS[node]
    return max(min(F(end) - number, F(1)) - max(F(start) - number, F(0)), F(0))


@compiled
def normalise(waveform: Waveform) -> float:
    """Returns the norm that it had. A waveform with nothing in the band stays zero."""
    power = F(0)
    for i in range(len(waveform.amplitude)):
        power += waveform.amplitude[i] ** 2 * covered(i, waveform.start, waveform.end)
    factor = F(1 / np.sqrt(power) if power > 0 else 0)
    for i in range(len(waveform.amplitude)):
        waveform.amplitude[i] *= factor
    return np.sqrt(power)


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
        for i in range(found.shape[1]):
            found[row, i] = each.amplitude[i] * np.sqrt(covered(i, each.start, each.end))
    return found
