"""The names that a condition may use, and their values for a table of binaries."""

from collections.abc import Callable
from functools import cached_property

from tbank_dask.numerics.arrays import Floats
from tbank_dask.physics.binaries.chirp_times import chirp_mass_and_eta
from tbank_dask.physics.binaries.inspiral_times import time_to_merger
from tbank_dask.physics.binaries.parameters import DECLARED, ECCENTRICITY, MASSES, SPINS, TIDES
from tbank_dask.physics.binaries.table import Binaries
from tbank_dask.physics.conditions.remnant import Remnant

REMNANT_MASS = "remnant_mass"
DERIVED: dict[str, Callable[["Quantities"], Floats]] = {
    "mtotal": lambda of: of["mass1"] + of["mass2"],
    "mchirp": lambda of: chirp_mass_and_eta(of["mass1"], of["mass2"])[0],
    "q": lambda of: of["mass1"] / of["mass2"],
    "eta": lambda of: chirp_mass_and_eta(of["mass1"], of["mass2"])[1],
    "chi_eff": lambda of: (of["mass1"] * of["spin1z"] + of["mass2"] * of["spin2z"]) / of["mtotal"],
    "duration": lambda of: time_to_merger(of.binaries, of.f_low),
    REMNANT_MASS: lambda of: of.remnant.mass,
}
ALIASES = {
    "m1": "mass1",
    "m2": "mass2",
    "primary_mass": "mass1",
    "secondary_mass": "mass2",
    "total_mass": "mtotal",
    "chirp_mass": "mchirp",
    "mass_ratio": "q",
    "symmetric_mass_ratio": "eta",
    "effective_spin": "chi_eff",
}
POSITIVE = frozenset({"mass1", "mass2", "mtotal", "mchirp", "q", "eta", "duration"})
# The usual size of a quantity that can be 0, where that is far from 1.
SIZES = {REMNANT_MASS: 0.1, **{each.name: 1000.0 for each in TIDES}}

_ALWAYS = tuple(each.name for each in (*MASSES, *SPINS, *TIDES, ECCENTRICITY))
# What PyCBC's rules can work out from the columns of an XML bank, which has no tides.
KNOWN_TO_PYCBC = frozenset(each.name for each in (*MASSES, *SPINS)) | (
    DERIVED.keys() - {"duration", REMNANT_MASS}
)


def known_names() -> list[str]:
    spanned = [name for name, each in DECLARED.items() if each.limits]
    return list(dict.fromkeys([*_ALWAYS, *spanned, *DERIVED]))


def never_negative(name: str) -> bool:
    declared = name in DECLARED and DECLARED[name].allowed[0] >= 0
    return declared or name in POSITIVE or name == REMNANT_MASS


class Quantities(dict[str, Floats]):
    """Values by name, each computed when first asked for. Any other name is a column."""

    def __init__(self, binaries: Binaries, f_low: float) -> None:
        self.binaries: Binaries = binaries
        self.f_low: float = f_low

    def __missing__(self, name: str) -> Floats:
        self[name] = DERIVED[name](self) if name in DERIVED else getattr(self.binaries, name)
        return self[name]

    @cached_property
    def remnant(self) -> Remnant:
        return Remnant(self.binaries)
