"""IMRPhenomXP's five precession harmonics (Fairhurst et al. 2020, arXiv:1908.05707).

They are its modes (2, 2) to (2, -2) about the total angular momentum J, and span its strain from
every direction. Each is the one before times tan(β/2) exp(-iα) and a constant, where the orbit's
axis is tilted from J by β and has gone round it by α.
"""

from functools import cache
from typing import Any

import numpy as np

from tbank_dask.numerics.arrays import Complexes, Floats
from tbank_dask.physics.binaries.chirp_times import SOLAR_MASS_SECONDS
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.models.library import complaint, libraries, printing, vector
from tbank_dask.physics.models.signals import MEGAPARSEC_METRES, SCALE, Signal, Unmade


def harmonics(binary: Signal, frequency: Floats, count: int, *, reverse: bool) -> Complexes:
    """The first `count`, or the last `count` backwards, each at a scale of its own.

    LAL makes two, and their ratio gives the others.
    """
    call, nodes = libraries()[1].SimIMRPhenomXPHMFrequencySequenceOneMode, vector(frequency)
    others = *binary.bodies, MEGAPARSEC_METRES, 0, 0, binary.f_ref, _options()
    made = np.zeros((count, len(frequency)), complex)
    with printing(0):
        for row, mode in enumerate((2, 1)[:count]):
            arguments = nodes, 2, -mode if reverse else mode, *others
            try:
                made[row] = SCALE * call(*arguments)[1].data.data.conj()
            except RuntimeError:
                raise Unmade(complaint(call, arguments)) from None
    if count > 2:
        ratio = np.divide(made[1], made[0], np.zeros_like(made[0]), where=made[0] != 0)
        for row in range(2, count):
            made[row] = made[row - 1] * ratio
    if not np.isfinite(made).all():
        raise Unmade("its strain is not finite")
    return made


def precession(binaries: Binaries, frequency: Floats) -> tuple[Floats, Floats]:
    """cos β, and the seconds by which each harmonic lags the one before; both (n, frequencies).

    They are of low order, for simple precession (Apostolatos et al. 1994), and only a guide.
    """
    mass1, mass2 = binaries.mass1[:, None], binaries.mass2[:, None]
    total = mass1 + mass2
    x, y, z = (
        (mass1 / total) ** 2 * binaries.column(f"spin1{axis}")[:, None]
        + (mass2 / total) ** 2 * binaries.column(f"spin2{axis}")[:, None]
        for axis in "xyz"
    )
    eta, seconds = mass1 * mass2 / total**2, SOLAR_MASS_SECONDS * total
    velocity = np.cbrt(np.pi * seconds * frequency)
    along = eta / velocity * (1 + (3 / 2 + eta / 6) * velocity**2) + z
    momentum = np.hypot(along, np.hypot(x, y))
    lag = 5 / 192 * (2 + 1.5 * mass2 / mass1) * momentum * seconds / (eta * velocity**5)
    return along / np.maximum(momentum, np.finfo(float).tiny), lag


@cache
def _options() -> Any:
    """Only the (2, ±2) modes of the frame that follows the orbit, at every frequency asked for."""
    lal, simulation = libraries()
    options, modes = lal.CreateDict(), simulation.SimInspiralCreateModeArray()
    simulation.SimInspiralModeArrayActivateMode(modes, 2, 2)
    simulation.SimInspiralModeArrayActivateMode(modes, 2, -2)
    simulation.SimInspiralWaveformParamsInsertModeArray(options, modes)
    simulation.SimInspiralWaveformParamsInsertPhenomXHMThresholdMband(options, 0)
    simulation.SimInspiralWaveformParamsInsertPhenomXPHMThresholdMband(options, 0)
    return options
