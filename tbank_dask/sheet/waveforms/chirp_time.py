"""What sorts and groups waveforms: the effective chirp time, and classes of like amplitude."""

from typing import Any

import numpy as np

from tbank_dask.compiler import compiled
from tbank_dask.sheet.matching.overlap import covered

FADED = (
    0.3  # of the inspiral's amplitude: only under this does a waveform's own shape change the fit
)
START_ROUNDS = 3


@compiled
def chirp_times(waveforms: Any, rows: Any, grids: Any, f_low: float, longest: float) -> Any:
    """Rows of the effective chirp time, and the change in it that costs a radian of phase.

    It is the τ0 of the Newtonian chirp that fits a waveform's phase best. The fit's weight depends on
    the waveform as little as it can, so that waveforms which match have nearly the same time, as they do
    not have the same τ0. `longest` is the greatest duration.
    """
    grid, found = grids[0], np.zeros((len(rows), 2))
    size = len(grid.frequency)
    seconds = 5 / (6 * np.pi) * f_low ** (-8 / 3)
    weight = np.empty(size)
    for row in range(len(rows)):
        waveform, start = waveforms[rows[row]], 0.0
        unit = FADED * waveform.amplitude[0] / np.sqrt(grid.weight[0]) + 1e-30
        for _ in range(START_ROUNDS):
            for i in range(size):
                power = min(grid.weight[i], (waveform.amplitude[i] / unit) ** 2)
                power *= covered(i, 0.0, max(waveform.end, 3.0)) * grid.core[i] ** 2
                early = (start / grid.frequency[i]) ** 2
                early *= early * early
                weight[i] = power / (1 + early * early) + 1e-12 * grid.weight[i]
            fit, spread = _newtonian_fit(waveform.phase, weight, grid)
            found[row, 0], found[row, 1] = fit * seconds, seconds / spread
            start = f_low * (max(found[row, 0], 0.0) / longest) ** 0.375
            if longest == np.inf:
                break
    return found


@compiled
def _newtonian_fit(phase: Any, weight: Any, grid: Any) -> tuple[float, float]:
    """The phase's coefficient of f^(-5/3) beside a line, and the spread of that term."""
    total = omega = leading = 0.0
    for i in range(len(weight)):
        total += weight[i]
        omega += weight[i] * grid.exact_omega[i]
        leading += weight[i] * grid.newtonian[i]
    omega, leading = omega / total, leading / total
    square = cross = 0.0
    for i in range(len(weight)):
        square += weight[i] * (grid.exact_omega[i] - omega) ** 2
        cross += weight[i] * (grid.exact_omega[i] - omega) * (grid.newtonian[i] - leading)
    norm = along = 0.0
    for i in range(len(weight)):
        rest = grid.newtonian[i] - leading - cross / square * (grid.exact_omega[i] - omega)
        norm += weight[i] * rest * rest
        along += weight[i] * rest * phase[i]
    return along / norm, np.sqrt(norm / total)


@compiled
def shapes(waveforms: Any) -> Any:
    """Each waveform's amplitude, with nothing outside its start and end."""
    found = np.empty((len(waveforms), len(waveforms[0].amplitude)), np.float32)
    for row in range(len(waveforms)):
        waveform = waveforms[row]
        for i in range(found.shape[1]):
            found[row, i] = waveform.amplitude[i] * np.sqrt(
                covered(i, waveform.start, waveform.end)
            )
    return found


@compiled
def classes(shape: Any, alike: float) -> Any:
    """Each row's class: that of an earlier leader which it overlaps by `alike`, or a new one."""
    label, leaders, count = np.empty(len(shape), np.int64), np.empty(len(shape), np.int64), 0
    for row in range(len(shape)):
        best, label[row] = alike, count
        for leader in range(count):
            overlap = power = np.float32(0)
            for i in range(shape.shape[1]):
                overlap += shape[row, i] * shape[leaders[leader], i]
                power += shape[row, i] * shape[row, i]
            if overlap >= best * power:
                best, label[row] = float(overlap), leader
        if label[row] == count:
            leaders[count] = row
            count += 1
    return label
