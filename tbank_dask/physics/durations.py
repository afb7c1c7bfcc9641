"""How long a waveform lasts in all, from its start to the end of its ringdown."""

import numpy as np

from tbank_dask.arrays import Floats
from tbank_dask.physics.chirp_times import points_from_masses
from tbank_dask.physics.waveforms import SOLAR_MASS_KG, duration_bound, libraries

# LAL's bound on the inspiral leaves out the tail term, and so is too long by about tau3. Counting
# this share of that towards the end keeps a light template within the bound that set its start.
SLACK_USED = 0.5


def whole_duration_bound(parameters: Floats, f_lower: Floats) -> Floats:
    """Seconds, never too few: LAL's bounds on the inspiral, the merger and the ringdown."""
    simulation = libraries()[1]
    mass1, mass2 = parameters[:, :2].T

    def ending(mass1: float, mass2: float, spin1: float, spin2: float) -> float:
        final_spin = simulation.SimInspiralFinalBlackHoleSpinBound(spin1, spin2)
        ringdown = simulation.SimInspiralRingdownTimeBound(
            (mass1 + mass2) * SOLAR_MASS_KG, final_spin
        )
        merger = simulation.SimInspiralMergeTimeBound(mass1 * SOLAR_MASS_KG, mass2 * SOLAR_MASS_KG)
        return float(merger + ringdown)

    slack = SLACK_USED * points_from_masses(mass1, mass2, 1.0)[:, 1] * f_lower ** (-5 / 3)
    duration = duration_bound(parameters, f_lower)
    heavy = np.flatnonzero((mass1 + mass2) * ending(0.5, 0.5, 1, 1) > slack)
    endings = np.array([ending(*row) for row in parameters[heavy].tolist()])
    duration[heavy] += np.maximum(endings - slack[heavy], 0)
    return duration
