"""The matter left outside the black hole that has swallowed a neutron star.

The fit is that of Foucart, Hinderer and Nissanke, Phys. Rev. D 98, 081501 (2018), with PyCBC's
table of the 2H equation of state. As in PyCBC, the heavier body counts as a black hole however
light it is. Above the table's greatest mass, where PyCBC refuses, no matter is left.
"""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from tbank_dask.errors import InputError, require
from tbank_dask.numerics.arrays import Floats
from tbank_dask.physics.binaries.chirp_times import chirp_mass_and_eta
from tbank_dask.physics.binaries.table import Binaries

ALPHA, BETA, GAMMA, DELTA = 0.406, 0.139, 0.255, 1.761
EXTRA = "pycbc"


class Remnant:
    """The fit is `baryon_mass * max(disruption - capture, 0) ** DELTA`."""

    def __init__(self, binaries: Binaries) -> None:
        masses, baryon_masses, compactnesses = _equation_of_state()
        star = np.minimum(binaries.mass2, masses[-1])
        eta = chirp_mass_and_eta(binaries.mass1, star)[1]
        compactness = np.interp(star, masses, compactnesses)
        self._overweight = np.log(binaries.mass2 / masses[-1])
        self._baryon_mass = np.interp(star, masses, baryon_masses)
        self._disruption = ALPHA * (1 - 2 * compactness) / np.cbrt(eta) + GAMMA
        self._capture = BETA * compactness / eta * _innermost_orbit(binaries)

    @property
    def mass(self) -> Floats:
        """In solar masses."""
        share = np.maximum(self._disruption - self._capture, 0) ** DELTA
        return np.where(self._overweight > 0, 0.0, self._baryon_mass * share)

    def shortfall(self, least: Floats | float) -> Floats:
        """Negative just where `mass > least >= 0`. Unlike `mass`, it has no flat part or jump."""
        needed = self._capture + (least / self._baryon_mass) ** (1 / DELTA)
        by_fit = np.log(needed / self._disruption)
        # This has the sign of the greater of the two, but no crease for Newton's steps to cross.
        return by_fit + self._overweight + np.hypot(by_fit, self._overweight)


@cache
def _equation_of_state() -> Floats:
    """Rows of rising gravitational mass, baryon mass and compactness."""
    # Importing PyCBC takes seconds, which every worker would pay.
    spec = find_spec("pycbc") or require("pycbc", EXTRA).__spec__
    path = Path(str(spec and spec.origin)).parent / "neutron_stars" / "ns_data" / "equil_2H.dat"
    try:
        return np.ascontiguousarray(np.loadtxt(path).T)
    except (OSError, ValueError) as error:
        raise InputError(
            f"remnant_mass needs PyCBC's table of neutron stars, which cannot be read ({error}). "
            f'In your clone of tbank-dask, run: pip install ".[{EXTRA}]"'
        ) from error


def _innermost_orbit(binaries: Binaries) -> Floats:
    """The radius of the heavier body's last stable orbit, in units of its mass.

    For an aligned spin it is that of Bardeen, Press and Teukolsky (1972).
    """
    spin = np.clip(binaries.spin1z, -1, 1)
    z1 = np.minimum(1 + np.cbrt(1 - spin**2) * (np.cbrt(1 + spin) + np.cbrt(1 - spin)), 3)
    z2 = np.sqrt(3 * spin**2 + z1**2)
    radius = 3 + z2 - np.sign(spin) * np.sqrt((3 - z1) * (3 + z1 + 2 * z2))
    if binaries.has("spin1x") or binaries.has("spin1y"):  # only signals do
        in_plane = np.hypot(binaries.spin1x, binaries.spin1y)
        tilted = in_plane > 0
        radius[tilted] = require("pycbc.neutron_stars", EXTRA).PG_ISSO_solver(
            np.minimum(np.hypot(in_plane, spin), 1)[tilted], np.arctan2(in_plane, spin)[tilted]
        )
    return radius
