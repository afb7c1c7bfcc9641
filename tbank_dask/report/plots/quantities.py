"""What is shown of a table of binaries: each quantity, with its name and its axis."""

from collections.abc import Callable
from operator import methodcaller
from typing import NamedTuple

import numpy as np

from tbank_dask.numerics.arrays import Bools, Floats
from tbank_dask.physics.binaries.chirp_times import chirp_mass_and_eta
from tbank_dask.physics.binaries.parameters import DECLARED, EXTRINSIC, IN_PLANE_SPINS, OF_HARMONICS
from tbank_dask.physics.binaries.spins import effective_spin, precessing_spin
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.records import Sample, Verdict
from tbank_dask.report.plots.canvas import NARROWEST, literal

SOLAR = "M☉"
TYPESET = {SOLAR: "$M_\\odot$"}
# These are shown as the precessing spin, the inclination and the number of harmonics. The rest say
# nothing of where a bank is weak.
OF_ORIENTATION = {each.name for each in (*IN_PLANE_SPINS, *EXTRINSIC, *OF_HARMONICS)}


class Quantity(NamedTuple):
    """`name` is plain text. Only a `positive` quantity may get a logarithmic axis."""

    name: str
    of: Callable[[Binaries], Floats]
    units: str = ""
    positive: bool = False
    digits: str = ".3f"

    @property
    def heading(self) -> str:
        return f"{self.name} ({self.units})" if self.units else self.name

    @property
    def label(self) -> str:
        """For an axis."""
        units = f" ({TYPESET.get(self.units, self.units)})" if self.units else ""
        return literal(self.name) + units


MASS1 = Quantity("Heavier mass", lambda rows: rows.mass1, SOLAR, True, "#.5g")
MASS2 = Quantity("Lighter mass", lambda rows: rows.mass2, SOLAR, True, "#.5g")
CHIRP_MASS = Quantity(
    "Chirp mass", lambda rows: chirp_mass_and_eta(rows.mass1, rows.mass2)[0], SOLAR, True, "#.6g"
)
RATIO = Quantity("Mass ratio", lambda rows: rows.mass1 / rows.mass2, positive=True)
EFFECTIVE_SPIN = Quantity("Effective spin", effective_spin)
PRECESSING_SPIN = Quantity("Precessing spin", precessing_spin)
SPIN1 = Quantity("Aligned spin, heavier body", lambda rows: rows.spin1z)
SPIN2 = Quantity("Aligned spin, lighter body", lambda rows: rows.spin2z)
INCLINATION = Quantity("Inclination", lambda rows: rows.inclination, "rad", digits=".2f")
HARMONICS = Quantity("Harmonics", lambda rows: rows.num_comps, digits=".0f")
START = Quantity("Start frequency", lambda rows: rows.f_lower, "Hz", True)

View = tuple[Quantity, Quantity]
MASS_VIEWS = [(MASS1, MASS2), (CHIRP_MASS, RATIO)]


def further(*tables: Binaries) -> list[Quantity]:
    """Each further parameter that one of these has, under its column's name."""
    names = dict.fromkeys(n for table in tables for n in table.further if n not in OF_ORIENTATION)
    units = {name: each.units for name, each in DECLARED.items() if each.units != "1"}
    return [
        Quantity(name, methodcaller("column", name), units.get(name, ""), digits=".4g")
        for name in names
    ]


def varies(quantity: Quantity, rows: Binaries) -> bool:
    values = quantity.of(rows)
    return bool(np.ptp(values) > NARROWEST * np.abs(values).max())


def spanned(signals: Binaries) -> list[Quantity]:
    """The quantities in which these signals differ, or the chirp mass if they differ in none."""
    usual = [CHIRP_MASS, RATIO, EFFECTIVE_SPIN, PRECESSING_SPIN, INCLINATION]
    return [each for each in (*usual, *further(signals)) if varies(each, signals)] or [CHIRP_MASS]


def min_match_of(sample: Sample, verdict: Verdict) -> Floats:
    """The match that each signal should reach. The plots and tables read it nowhere else."""
    return sample.wanted(verdict.min_match)


def is_below(sample: Sample, verdict: Verdict) -> Bools:
    return sample.match < min_match_of(sample, verdict)


def min_match_levels(verdict: Verdict) -> tuple[list[float], str]:
    """The minimal match, or its least and greatest value, and their entry in a legend."""
    wanted = np.concatenate([min_match_of(s, verdict) for s in verdict.populations.values()])
    levels = sorted({float(wanted.min()), float(wanted.max())})
    return levels, f"Minimal match, {' to '.join(f'{level:g}' for level in levels)}"
