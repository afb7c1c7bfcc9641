"""From LAL's complex strain to the amplitude and unwrapped phase of a waveform record."""

from typing import Any

import numpy as np

from tbank_dask.compiler import compiled
from tbank_dask.sheet.matching.overlap import covered

TWIN = 1e-6  # each node has a twin this much higher, in proportion, which gives the phase's slope
TURN = 2 * np.pi
FAINT = 1e-12  # of the first node's amplitude; past its ringdown a model gives zero


@compiled
def small_angle(z: complex) -> float:
    """The argument of `z`, quickly where it is small."""
    if abs(z.imag) < 0.01 * z.real:
        x = z.imag / z.real
        return x * (1 - x * x * (1 / 3 - x * x / 5))
    return np.arctan2(z.imag, z.real)


@compiled
def normalise(waveform: Any) -> None:
    """A waveform with nothing in the band stays zero."""
    power = np.float32(0)
    for i in range(len(waveform.amplitude)):
        power += waveform.amplitude[i] ** 2 * covered(i, waveform.start, waveform.end)
    factor = np.float32(1 / np.sqrt(power) if power > 0 else 0)
    for i in range(len(waveform.amplitude)):
        waveform.amplitude[i] *= factor


@compiled
def unwrap(strain: Any, newtonian: Any, grids: Any, waveforms: Any, slopes: Any) -> None:
    """Fill `waveforms` from `strain` (n, 2 nodes), whose leading phase is `newtonian` × f^(-5/3).

    `slopes` (n, 4, nodes) receives the phase's and the log amplitude's slopes in log frequency,
    then the real and imaginary parts of the strain.
    """
    grid = grids[0]
    size = len(grid.frequency)
    twin_rise = (1 + TWIN) ** (-5 / 3) - 1
    for row in range(len(waveforms)):
        waveform, scale = waveforms[row], 1 / (abs(strain[row, 0]) + 1e-300)
        rest = rate = 0.0  # the phase less its leading term, and the slope of that in frequency
        for i in range(size):
            here, twin = strain[row, 2 * i] * scale, strain[row, 2 * i + 1] * scale
            power = here.real**2 + here.imag**2
            twin_power = twin.real**2 + twin.imag**2
            leading = newtonian[row] * grid.newtonian[i]
            step = grid.frequency[i] - grid.frequency[max(i - 1, 0)]
            rest += rate * step / 2
            if min(power, twin_power) > FAINT**2:
                rise = small_angle(here * twin.conjugate()) - leading * twin_rise
                rise -= TURN * np.rint(rise / TURN)
                rate = rise / (TWIN * grid.frequency[i])
                rest += rate * step / 2
                miss = -np.arctan2(here.imag, here.real) - leading - rest
                rest += miss - TURN * np.rint(miss / TURN)
                slopes[row, 1, i] = (twin_power / power - 1) / (2 * TWIN)
            else:
                rest += rate * step / 2
                slopes[row, 1, i] = 0
            slopes[row, 0, i] = rate * grid.frequency[i] - 5 / 3 * leading
            slopes[row, 2, i], slopes[row, 3, i] = strain[row, 2 * i].real, strain[row, 2 * i].imag
            waveform.phase[i] = leading + rest
            waveform.amplitude[i] = np.sqrt(power) * grid.whitening[i]
        normalise(waveform)
        offset = waveform.delay = 0.0
        for i in range(size):
            offset += grid.line[0, i] * waveform.phase[i]
            waveform.delay += grid.line[1, i] * waveform.phase[i]
        for i in range(size):
            waveform.phase[i] -= offset + waveform.delay * grid.exact_omega[i]
