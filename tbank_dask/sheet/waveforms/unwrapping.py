"""From a model's complex strain to amplitude and unwrapped phase."""

import numpy as np

from tbank_dask.numerics.arrays import Complexes, Floats
from tbank_dask.numerics.compiler import compiled
from tbank_dask.numerics.tables import Record, Table, field
from tbank_dask.sheet.waveforms.nodes import Workspace
from tbank_dask.sheet.waveforms.waveform import Waveforms, normalise

FREQUENCY_STEP = 1e-6  # relative; the strain this far above a node gives its slopes
SLOPES = 64  # nodes have those: all of a tangent basis's, and enough to follow any phase
TURN = 2 * np.pi
FAINT = 1e-12  # of the first node's amplitude; past its ringdown a model gives zero


class Expansion(Record):
    """What a tangent basis needs of a waveform: its strain, and its slopes in log frequency."""

    phase_slope: Floats = field("f8", "nodes")
    log_amplitude_slope: Floats = field("f8", "nodes")
    strain: Complexes = field("c16", "nodes")


@compiled
def unwrap(
    strain: Complexes,
    leading: Floats,
    work: Workspace,
    waveforms: Waveforms,
    expansions: Table[Expansion],
) -> None:
    """Fill the last two from `strain`, at the nodes and just above one in every `stride` of them.

    The phase turns too fast to follow until its terms in f^(-5/3) and f^(-34/9) are taken out.
    `leading` (n, 2) has their coefficients, which need not be exact.
    """
    size, frequency, rates = len(work.frequency), work.frequency, work.power
    stride = size // (strain.shape[1] - size)
    step_rises = (1 + FREQUENCY_STEP) ** (-5 / 3) - 1, (1 + FREQUENCY_STEP) ** (-34 / 9) - 1
    for row in range(len(waveforms)):
        waveform, expansion = waveforms[row], expansions[row]
        scale = 1 / (abs(strain[row, 0]) + 1e-300)
        rest = rate = 0.0  # the phase less its leading terms, and the slope of that in frequency
        for i in range(0, size, stride):
            at = i + i // stride
            here, above = strain[row, at] * scale, strain[row, at + 1] * scale
            power, power_above = here.real**2 + here.imag**2, above.real**2 + above.imag**2
            circular = leading[row, 0] * work.newtonian[i]
            eccentric = leading[row, 1] * work.eccentric[i]
            expansion.log_amplitude_slope[i] = 0
            if min(power, power_above) > FAINT**2:
                rise = np.angle(here * above.conjugate())
                rise -= circular * step_rises[0] + eccentric * step_rises[1]
                rate = (rise - TURN * np.rint(rise / TURN)) / (FREQUENCY_STEP * frequency[i])
                expansion.log_amplitude_slope[i] = (power_above / power - 1) / (2 * FREQUENCY_STEP)
            expansion.phase_slope[i] = rate * frequency[i] - 5 / 3 * circular - 34 / 9 * eccentric
            rates[i] = rate
        for i in range(size):
            last, known = i - i % stride, leading[row, 0] * work.newtonian[i]
            known += leading[row, 1] * work.eccentric[i]
            then, before = min(last + stride, size - stride), rate
            share = (frequency[i] - frequency[last]) / max(frequency[then] - frequency[last], FAINT)
            rate = rates[last] + share * (rates[then] - rates[last])
            rest += (before + rate) * (frequency[i] - frequency[max(i - 1, 0)]) / 2
            value = expansion.strain[i] = strain[row, i + (i + stride - 1) // stride]
            amplitude = np.sqrt((value.real * scale) ** 2 + (value.imag * scale) ** 2)
            if amplitude > FAINT:
                miss = -np.arctan2(value.imag, value.real) - known - rest
                rest += miss - TURN * np.rint(miss / TURN)
            waveform.phase[i] = known + rest
            waveform.amplitude[i] = amplitude * work.whitening[i]
        waveform.snr = normalise(waveform) / scale * work.snr_unit
        offset = waveform.delay = 0.0
        for i in range(size):
            offset += work.line[0, i] * waveform.phase[i]
            waveform.delay += work.line[1, i] * waveform.phase[i]
        for i in range(size):
            waveform.phase[i] -= offset + waveform.delay * work.exact_omega[i]
