"""The two combinations of the spins that a waveform depends on most."""

import numpy as np

from tbank_dask.numerics.arrays import Floats
from tbank_dask.physics.binaries.table import Binaries


def effective_spin(rows: Binaries) -> Floats:
    return (rows.mass1 * rows.spin1z + rows.mass2 * rows.spin2z) / (rows.mass1 + rows.mass2)


def precessing_spin(rows: Binaries) -> Floats:
    """χp, of Schmidt, Ohme and Hannam (2015)."""
    q = rows.mass2 / rows.mass1
    lighter = q * (4 * q + 3) / (4 + 3 * q) * np.hypot(rows.spin2x, rows.spin2y)
    return np.maximum(np.hypot(rows.spin1x, rows.spin1y), lighter)
