"""What the columns of a bank or signal file mean, under the names that programs give them."""

import math
import re

from tbank_dask.physics import parameters
from tbank_dask.physics.models.names import INSPIRAL
from tbank_dask.physics.parameters import EXTRINSIC, IN_PLANE_SPINS

# The parameters that a file may give: a template's, and a signal's.
READ = (
    *(*parameters.MASSES, *parameters.SPINS, *parameters.TIDES),
    *(parameters.ECCENTRICITY, *parameters.FREQUENCIES),
)
READ_OF_SIGNALS = (*READ, *IN_PLANE_SPINS, *EXTRINSIC)
SKY = ("longitude", "latitude")
# Other ways to give the direction of a spin or of the orbit: Bilby's, then PyCBC's.
DIRECTIONS = (
    *("tilt1", "tilt2", "phi12", "phi_jl", "theta_jn"),
    *("spin1_polar", "spin2_polar", "spin1_azimuthal", "spin2_azimuthal"),
)
COSINES = ("cos_tilt1", "cos_tilt2", "cos_theta_jn")
ANGLES = (*DIRECTIONS, *(each.name for each in EXTRINSIC if each.units == "rad"))
# A bank may have these too, but there they change no match.
ONLY_OF_SIGNALS = {*ANGLES, *COSINES, "distance"} - {"inclination", "theta_jn"}
# The units that a title may name, each in radians or Mpc.
ANGLE_UNITS = {"deg": math.pi / 180, "degree": math.pi / 180, "degrees": math.pi / 180, "rad": 1.0}
DISTANCE_UNITS = {"pc": 1e-6, "kpc": 1e-3, "mpc": 1.0, "gpc": 1e3}
UNITS = {**dict.fromkeys(ANGLES, ANGLE_UNITS), "distance": DISTANCE_UNITS}
# Spellings are bare: in lower case, with no separators or units. {} is the body's number.
_OF_A_BODY = {
    "srcmass{}": "srcmass{}",  # `bare` gives this for any title of a source-frame mass
    "spin{}_a": "spin{}a a{} spin{}mag spin{}magnitude",
}
SPELLINGS = {
    **{
        spelling: each.name
        for each in READ_OF_SIGNALS
        for spelling in (each.name.replace("_", ""), *each.titles.split())
    },
    **{
        spelling.format(body): name.format(body)
        for name, spellings in _OF_A_BODY.items()
        for spelling in spellings.split()
        for body in "12"
    },
    **dict.fromkeys(("approximant", "approx", "waveform", "waveformapproximant"), "approximant"),
    **dict.fromkeys(("chi", "chieff"), "chi_eff"),
    **dict.fromkeys(("lambdatilde", "lambdat"), "lambda_tilde"),
    **dict.fromkeys(("redshift", "z", "redshiftz", "sourceredshift", "zsource"), "redshift"),
    **{name.replace("_", ""): name for name in (*DIRECTIONS, *COSINES)},
}
SPELLINGS |= {
    spelling + unit: name for spelling, name in SPELLINGS.items() for unit in UNITS.get(name, ())
}
# These follow from the others, or change no match, so nothing is lost by passing over them.
HARMLESS = re.compile(
    r"|mchirp|chirpmass|mtotal|totalmass|eta|q|massratio|tau\d|ttotal|(template)?duration"
    r"|(template)?(hash|id)|index|row|maxmatches|tc|ra|dec|(luminosity)?distance|polarization"
    r"|psi|(coa)?phase|geocent(end)?time|taper|longascnodes"
    r"|(spin[12](polar|azimuthal)|tilt[12]|phi(12|jl))"  # the spin's size beside them is checked
)
# These follow from the spins in the orbit's plane, where a file has those.
OF_IN_PLANE = re.compile(r"chi[12]?(p(erp)?|inplane)")
IN_PLANE = "a spin in the orbit's plane"
# Any other column like these changes the waveform unless it is zero.
UNSUPPORTED = {
    re.compile(rf"(spin|s|chi|a)([12][xy]|[xy][12])|{OF_IN_PLANE.pattern}"): IN_PLANE,
    re.compile(r".*spin(?!order).*|chi(?!rp|sq).*"): "a spin that tbank does not know by this name",
    re.compile(r"ecc.*|e0?"): "an eccentricity that tbank does not know by this name",
    re.compile(r".*lambda.*|d?quad.*|octu.*"): "a tidal term that tbank does not know by this name",
    re.compile(r"d(chi|phi|alpha|beta|sigma)\d.*"): "a departure from general relativity",
}
# For each post-Newtonian order: the values that give LAL's default waveform, of which -1 asks for
# it by name, and the columns without which the order changes nothing.
ORDERS = {
    "phaseorder": ((-1, 7, 8), ("mass1",)),
    "spinorder": ((-1, 7), ("spin1z", "spin2z")),
    "tidalorder": ((-1, 14), ("lambda1", "lambda2")),
    "eccentricityorder": ((-1,), ("eccentricity",)),
}
SOURCE_FRAME = re.compile(r"source|src|rest|intrinsic")
DETECTOR_FRAME = re.compile(r"det|obs|(?<!un)(?<!not)(?<!non)redshifted")
# What is left of a mass's title without the words for its frame. It may end in its unit.
MASS = re.compile(r"(?:component)?m(?:ass)?([12])(?:m(?:sun|sol|o)|solarmass(?:es)?)?")
PN_SUFFIX = re.compile(r"(pseudoFourPN|threePointFivePN|_INTERP)$")


def bare(title: str) -> str:
    """The same for "mass1" and "Mass 1 (Msun)", and another for "m1_src" and "mass1 (source)"."""
    whole = title.lower().replace("χ", "chi").replace("λ", "lambda")
    name, letters = re.sub(r"[(\[].*|[\W_]", "", whole), re.sub(r"[\W_]", "", whole)
    if SOURCE_FRAME.search(letters) and not DETECTOR_FRAME.search(letters):
        for text in (name, letters):
            if mass := MASS.fullmatch(SOURCE_FRAME.sub("", text).replace("frame", "")):
                return f"srcmass{mass[1]}"
    return name


def meaning(title: str) -> str:
    """Our name for a column, or else its title."""
    return SPELLINGS.get(bare(title), title)


def unit(title: str) -> float:
    """What turns a column of angles into radians, or one of distances into Mpc."""
    units, words = UNITS.get(meaning(title), {}), title.lower().replace("°", " deg")
    last = "".join(re.findall(r"[a-z]+", words)[-1:])
    named = (size for name, size in units.items() if name == last)
    return next(named, 1.0)


def is_text(title: str) -> bool:
    return meaning(title) == "approximant"


def unsupported(title: str) -> str | None:
    """What a column of this name, which is none of `SPELLINGS`, would do to a waveform."""
    name = bare(title)
    if name in ORDERS:
        return "a post-Newtonian order other than LAL's default"
    kinds = (kind for pattern, kind in UNSUPPORTED.items() if pattern.fullmatch(name))
    return None if HARMLESS.fullmatch(name) else next(kinds, None)


def is_read(title: str) -> bool:
    return bare(title) in SPELLINGS or unsupported(title) is not None


def model_name(written: str) -> str:
    """LAL's name for a model as a file gives it. sbank writes None for TaylorF2."""
    name = PN_SUFFIX.sub("", written.strip(" \t\0'"))
    return INSPIRAL if name == "None" else name
