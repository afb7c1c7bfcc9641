"""The effective chirp time, by which waveforms are sorted along the sheet.

It is the τ0 of the Newtonian chirp that fits a waveform's phase best. The fit's weight depends on
the waveform as little as it can, so that waveforms which match have nearly the same time, as they
do not have the same τ0.
"""

import numpy as np

from tbank_dask.arrays import Floats, Ints
from tbank_dask.compiler import compiled
from tbank_dask.sheet.waveforms.nodes import Workspace
from tbank_dask.sheet.waveforms.waveform import Waveforms, covered

FADED = 0.3  # of the inspiral's amplitude: only under this does a waveform's shape change the fit
FITS = 3  # with a greatest duration, each fit starts where the last one's chirp would


@compiled
def effective_chirp_times(
    waveforms: Waveforms, rows: Ints, work: Workspace, f_low: float, max_duration: float
) -> Floats:
    """Rows of the time, and the change in it that costs a radian of phase."""
    found, weight = np.zeros((len(rows), 2)), work.power
    seconds = 5 / (6 * np.pi) * f_low ** (-8 / 3)
    for row in range(len(rows)):
        waveform, start = waveforms[rows[row]], 0.0
        unit = FADED * waveform.amplitude[0] / np.sqrt(work.weight[0]) + 1e-30
        for _ in range(FITS):
            for i in range(len(weight)):
                power = min(work.weight[i], (waveform.amplitude[i] / unit) ** 2)
                power *= covered(i, 0.0, max(waveform.end, 3.0)) * work.core[i] ** 2
                early = (start / work.frequency[i]) ** 2
                early *= early * early
                weight[i] = power / (1 + early * early) + 1e-12 * work.weight[i]
            fit, spread = _newtonian_fit(waveform.phase, weight, work)
            found[row, 0], found[row, 1] = fit * seconds, seconds / spread
            start = f_low * (max(found[row, 0], 0.0) / max_duration) ** 0.375
            if max_duration == np.inf:
                break
    return found


@compiled
def _newtonian_fit(phase: Floats, weight: Floats, work: Workspace) -> tuple[float, float]:
    """The phase's coefficient of f^(-5/3) beside a line, and the spread of that term."""
    total = omega = leading = 0.0
    for i in range(len(weight)):
        total += weight[i]
        omega += weight[i] * work.exact_omega[i]
        leading += weight[i] * work.newtonian[i]
    omega, leading = omega / total, leading / total
    square = cross = 0.0
    for i in range(len(weight)):
        square += weight[i] * (work.exact_omega[i] - omega) ** 2
        cross += weight[i] * (work.exact_omega[i] - omega) * (work.newtonian[i] - leading)
    norm = along = 0.0
    for i in range(len(weight)):
        rest = work.newtonian[i] - leading - cross / square * (work.exact_omega[i] - omega)
        norm += weight[i] * rest * rest
        along += weight[i] * rest * phase[i]
    return along / norm, np.sqrt(norm / total)
