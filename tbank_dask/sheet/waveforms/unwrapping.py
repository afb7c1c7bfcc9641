"""From a model's complex strain to amplitude and unwrapped phase."""

import numpy as np

from tbank_dask.arrays import Complexes, Floats
from tbank_dask.compiler import compiled
from tbank_dask.sheet.tables import Record, Table, field
from tbank_dask.sheet.waveforms.nodes import Workspace
from tbank_dask.sheet.waveforms.waveform import Waveforms, normalise

TWIN = 1e-6  # each node has a twin this much higher, in proportion, which gives the phase's slope
TURN = 2 * np.pi
FAINT = 1e-12  # of the first node's amplitude; past its ringdown a model gives zero


class Expansion(Record):
    """What a tangent basis needs of a waveform: its strain, and its slopes in log frequency."""

    phase_slope: Floats = field("f8", "nodes")
    log_amplitude_slope: Floats = field("f8", "nodes")
    strain: Complexes = field("c16", "nodes")


@compiled
def small_angle(z: complex) -> float:
    """The argument of `z`, quickly where it is small."""
    if abs(z.imag) < 0.01 * z.real:
        x = z.imag / z.real
        return x * (1 - x * x * (1 / 3 - x * x / 5))
    return np.arctan2(z.imag, z.real)


@compiled
def unwrap(
    strain: Complexes,
    newtonian: Floats,
    work: Workspace,
    waveforms: Waveforms,
    expansions: Table[Expansion],
) -> None:
    """Fill the last two from `strain` (n, 2 nodes), whose leading phase is `newtonian` f^(-5/3)."""
    size = len(work.frequency)
    twin_rise = (1 + TWIN) ** (-5 / 3) - 1
    for row in range(len(waveforms)):
        waveform, expansion = waveforms[row], expansions[row]
        scale = 1 / (abs(strain[row, 0]) + 1e-300)
        rest = rate = 0.0  # the phase less its leading term, and the slope of that in frequency
        for i in range(size):
            here, twin = strain[row, 2 * i] * scale, strain[row, 2 * i + 1] * scale
            power = here.real**2 + here.imag**2
            twin_power = twin.real**2 + twin.imag**2
            leading = newtonian[row] * work.newtonian[i]
            step = work.frequency[i] - work.frequency[max(i - 1, 0)]
            rest += rate * step / 2
            if min(power, twin_power) > FAINT**2:
                rise = small_angle(here * twin.conjugate()) - leading * twin_rise
                rise -= TURN * np.rint(rise / TURN)
                rate = rise / (TWIN * work.frequency[i])
                rest += rate * step / 2
                miss = -np.arctan2(here.imag, here.real) - leading - rest
                rest += miss - TURN * np.rint(miss / TURN)
                expansion.log_amplitude_slope[i] = (twin_power / power - 1) / (2 * TWIN)
            else:
                rest += rate * step / 2
                expansion.log_amplitude_slope[i] = 0
            expansion.phase_slope[i] = rate * work.frequency[i] - 5 / 3 * leading
            expansion.strain[i] = strain[row, 2 * i]
            waveform.phase[i] = leading + rest
            waveform.amplitude[i] = np.sqrt(power) * work.whitening[i]
        waveform.snr = normalise(waveform) / scale * work.snr_unit
        offset = waveform.delay = 0.0
        for i in range(size):
            offset += work.line[0, i] * waveform.phase[i]
            waveform.delay += work.line[1, i] * waveform.phase[i]
        for i in range(size):
            waveform.phase[i] -= offset + waveform.delay * work.exact_omega[i]
